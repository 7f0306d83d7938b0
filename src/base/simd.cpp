#include "base/simd.h"

#include <hwy/targets.h>

namespace raw_fdw {
namespace {

const char* name_of(int64_t target) {
  switch (target) {
    case HWY_AVX3: return "avx512";
    case HWY_AVX2: return "avx2";
    case HWY_SSE4: return "sse4";
    case HWY_SSSE3: return "ssse3";
    case HWY_NEON: return "neon";
    case HWY_EMU128:
    case HWY_SCALAR: return "scalar";
    default: return hwy::TargetName(target);
  }
}

size_t index_of(int64_t target) {
  if (HWY_TARGETS == HWY_STATIC_TARGET) return 0;  // Tables then have a single entry.
  hwy::ChosenTarget chosen;
  chosen.Update(target);
  return chosen.GetIndex();
}

}  // namespace

const std::vector<Simd>& Simd::available() {
  static const std::vector<Simd> sets = [] {
    std::vector<Simd> found;
    for (const int64_t target : hwy::SupportedAndGeneratedTargets()) {
      found.push_back(Simd(name_of(target), index_of(target)));
    }
    return found;
  }();
  return sets;
}

}  // namespace raw_fdw

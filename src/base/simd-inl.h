// Primitives for kernels. Highway includes this once per instruction set, hence the toggled guard.
#if defined(RAW_FDW_BASE_SIMD_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RAW_FDW_BASE_SIMD_INL_H
#undef RAW_FDW_BASE_SIMD_INL_H
#else
#define RAW_FDW_BASE_SIMD_INL_H
#endif

#include <hwy/highway.h>

#include <cstdint>

HWY_BEFORE_NAMESPACE();
namespace raw_fdw::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// Vectors of at most 64 elements.
template <typename T>
using Tag = hn::CappedTag<T, 64>;

/// The bits of a vector mask, lowest lane first.
template <typename D, typename Mask>
HWY_INLINE uint64_t mask_bits(D tag, Mask mask) {
  uint64_t bits = 0;
  hn::StoreMaskBits(tag, mask, reinterpret_cast<uint8_t*>(&bits));
  return bits;
}

}  // namespace raw_fdw::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif

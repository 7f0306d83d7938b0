// These are plain loops, which the compiler vectorizes for each instruction set. The oldest has no
// comparison of 64-bit integers.

#include "column/key_kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "column/key_kernels.cpp"
#include <hwy/foreach_target.h>

#include "base/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace raw_fdw::HWY_NAMESPACE {
namespace {

template <typename Code>
void pack_as(const int64_t* __restrict keys, size_t count, uint64_t base, std::byte* out) {
  auto* __restrict codes = reinterpret_cast<Code*>(out);
  for (size_t i = 0; i < count; ++i)
    codes[i] = static_cast<Code>(static_cast<uint64_t>(keys[i]) - base);
}

}  // namespace

void extremes_kernel(const int64_t* __restrict keys, size_t count, int64_t* __restrict out,
                     int64_t& min, int64_t& max) {
  int64_t least = min;
  int64_t greatest = max;
  for (size_t i = 0; i < count; ++i) {
    const int64_t key = out[i] = keys[i];
    least = key < least ? key : least;
    greatest = key > greatest ? key : greatest;
  }
  min = least;
  max = greatest;
}

int64_t key_sum_kernel(const int64_t* keys, size_t count) {
  int64_t sum = 0;
  for (size_t i = 0; i < count; ++i) sum += keys[i];
  return sum;
}

void key_pack_kernel(const int64_t* keys, size_t count, uint64_t base, uint8_t width,
                     std::byte* out) {
  switch (width) {
    case 1: return pack_as<uint8_t>(keys, count, base, out);
    case 2: return pack_as<uint16_t>(keys, count, base, out);
    case 4: return pack_as<uint32_t>(keys, count, base, out);
    default: return pack_as<uint64_t>(keys, count, base, out);
  }
}

}  // namespace raw_fdw::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace raw_fdw {

HWY_EXPORT(extremes_kernel);
HWY_EXPORT(key_sum_kernel);
HWY_EXPORT(key_pack_kernel);

void copy_with_extremes(std::span<const int64_t> keys, int64_t* out, int64_t& min, int64_t& max,
                        Simd simd) {
  RAW_FDW_KERNEL(extremes_kernel, simd)(keys.data(), keys.size(), out, min, max);
}

int64_t sum_keys(std::span<const int64_t> keys, Simd simd) {
  return RAW_FDW_KERNEL(key_sum_kernel, simd)(keys.data(), keys.size());
}

void pack_keys(std::span<const int64_t> keys, int64_t base, uint8_t width, std::byte* out,
               Simd simd) {
  RAW_FDW_KERNEL(key_pack_kernel, simd)(keys.data(), keys.size(), base, width, out);
}

}  // namespace raw_fdw
#endif

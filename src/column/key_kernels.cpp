#include "column/key_kernels.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "column/key_kernels.cpp"
#include <hwy/foreach_target.h>

#include "base/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace raw_fdw::HWY_NAMESPACE {
namespace {

/// The compiler vectorizes this for each instruction set.
template <typename Code>
void pack_as(const int64_t* __restrict keys, size_t count, uint64_t base, std::byte* out) {
  auto* __restrict codes = reinterpret_cast<Code*>(out);
  for (size_t i = 0; i < count; ++i)
    codes[i] = static_cast<Code>(static_cast<uint64_t>(keys[i]) - base);
}

}  // namespace

void key_copy_kernel(const int64_t* keys, size_t count, int64_t* out, KeyTotals& totals) {
  const Tag<int64_t> tag;
  const size_t lanes = hn::Lanes(tag);
  // Two of each extreme let the comparisons overlap.
  auto min = hn::Set(tag, totals.min);
  auto max = hn::Set(tag, totals.max);
  auto other_min = min;
  auto other_max = max;
  const Tag<uint64_t> sum_tag;
  auto sum = hn::Zero(sum_tag);
  size_t i = 0;
  for (; i + 2 * lanes <= count; i += 2 * lanes) {
    const auto first = hn::LoadU(tag, keys + i);
    const auto second = hn::LoadU(tag, keys + i + lanes);
    hn::StoreU(first, tag, out + i);
    hn::StoreU(second, tag, out + i + lanes);
    min = hn::Min(min, first);
    max = hn::Max(max, first);
    other_min = hn::Min(other_min, second);
    other_max = hn::Max(other_max, second);
    sum = hn::Add(sum, hn::Add(hn::BitCast(sum_tag, first), hn::BitCast(sum_tag, second)));
  }
  totals = {hn::GetLane(hn::MinOfLanes(tag, hn::Min(min, other_min))),
            hn::GetLane(hn::MaxOfLanes(tag, hn::Max(max, other_max))),
            totals.sum + hn::GetLane(hn::SumOfLanes(sum_tag, sum))};
  for (; i < count; ++i) {
    const int64_t key = out[i] = keys[i];
    totals = {std::min(totals.min, key), std::max(totals.max, key), totals.sum + key};
  }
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

HWY_EXPORT(key_copy_kernel);
HWY_EXPORT(key_pack_kernel);

void copy_keys(std::span<const int64_t> keys, int64_t* out, KeyTotals& totals, Simd simd) {
  RAW_FDW_KERNEL(key_copy_kernel, simd)(keys.data(), keys.size(), out, totals);
}

void pack_keys(std::span<const int64_t> keys, int64_t base, uint8_t width, std::byte* out,
               Simd simd) {
  RAW_FDW_KERNEL(key_pack_kernel, simd)(keys.data(), keys.size(), base, width, out);
}

}  // namespace raw_fdw
#endif

// Mostly plain loops, which the compiler vectorizes for each instruction set.

#include "engine/vector_kernels.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "engine/vector_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace raw_fdw::HWY_NAMESPACE {
namespace {

template <typename Code>
void widen_typed(const std::byte* bytes, uint64_t base, size_t count, int64_t* HWY_RESTRICT out) {
  const auto* codes = reinterpret_cast<const Code*>(bytes);
  for (size_t i = 0; i < count; ++i) out[i] = static_cast<int64_t>(base + codes[i]);
}

template <typename Code>
void narrow_typed(const int64_t* keys, uint64_t base, size_t count, std::byte* HWY_RESTRICT bytes) {
  auto* codes = reinterpret_cast<Code*>(bytes);
  for (size_t i = 0; i < count; ++i) codes[i] = static_cast<Code>(keys[i] - base);
}

}  // namespace

void narrow_kernel(const int64_t* keys, int64_t base, uint8_t width, size_t count, std::byte* out) {
  switch (width) {
    case 1: return narrow_typed<uint8_t>(keys, base, count, out);
    case 2: return narrow_typed<uint16_t>(keys, base, count, out);
    case 4: return narrow_typed<uint32_t>(keys, base, count, out);
    default: return narrow_typed<uint64_t>(keys, base, count, out);
  }
}

void widen_kernel(const std::byte* codes, uint8_t width, int64_t base, size_t count, int64_t* out) {
  switch (width) {
    case 1: return widen_typed<uint8_t>(codes, base, count, out);
    case 2: return widen_typed<uint16_t>(codes, base, count, out);
    case 4: return widen_typed<uint32_t>(codes, base, count, out);
    default: return widen_typed<uint64_t>(codes, base, count, out);
  }
}

void add_kernel(const int64_t* a, int64_t a_factor, const int64_t* b, int64_t b_factor,
                size_t count, int64_t* HWY_RESTRICT out) {
  if (a_factor == 1 && b_factor == 1) {
    for (size_t i = 0; i < count; ++i) out[i] = a[i] + b[i];
  } else if (a_factor == 1 && b_factor == -1) {
    for (size_t i = 0; i < count; ++i) out[i] = a[i] - b[i];
  } else {
    for (size_t i = 0; i < count; ++i) out[i] = a[i] * a_factor + b[i] * b_factor;
  }
}

void multiply_kernel(const int64_t* a, const int64_t* b, size_t count, int64_t* HWY_RESTRICT out) {
  for (size_t i = 0; i < count; ++i) out[i] = a[i] * b[i];
}

void compare_kernel(const int64_t* a, const int64_t* b, bool are_floats, int64_t orderings,
                    size_t count, int64_t* HWY_RESTRICT out) {
  const int64_t if_less = orderings & 1;
  const int64_t if_equal = orderings >> 1 & 1;
  const int64_t if_greater = orderings >> 2 & 1;
  const auto fill = [=](auto rank_of) HWY_ATTR {
    for (size_t i = 0; i < count; ++i) {
      const int64_t x = rank_of(a[i]);
      const int64_t y = rank_of(b[i]);
      out[i] = x < y ? if_less : x == y ? if_equal : if_greater;
    }
  };
  if (!are_floats) return fill([](int64_t key) HWY_ATTR { return key; });
  // The magnitudes of all NaNs are above that of infinity, and both zeros have none.
  fill([](int64_t bits) HWY_ATTR {
    constexpr int64_t kInfinity = int64_t{0x7FF} << 52;
    const int64_t magnitude = bits & INT64_MAX;
    return magnitude > kInfinity ? INT64_MAX : bits < 0 ? -magnitude : magnitude;
  });
}

void offsets_kernel(const int64_t* keys, int64_t origin, uint32_t stride, size_t count,
                    uint32_t* HWY_RESTRICT out) {
  const auto base = static_cast<uint32_t>(origin);
  for (size_t i = 0; i < count; ++i) out[i] += (static_cast<uint32_t>(keys[i]) - base) * stride;
}

void where_zero_kernel(const int64_t* keys, size_t count, uint8_t value,
                       uint8_t* HWY_RESTRICT out) {
  for (size_t i = 0; i < count; ++i) {
    const auto mask = static_cast<uint8_t>(keys[i] == 0 ? 0xFF : 0);
    out[i] = (value & mask) | (out[i] & ~mask);
  }
}

KeySummary summary_kernel(const int64_t* keys, size_t count) {
  int64_t min = INT64_MAX;
  int64_t max = INT64_MIN;
  uint64_t sum = 0;
  for (size_t i = 0; i < count; ++i) {
    min = keys[i] < min ? keys[i] : min;
    max = keys[i] > max ? keys[i] : max;
    sum += keys[i];
  }
  return {min, max, static_cast<int64_t>(sum)};
}

bool float_sum_kernel(const int64_t* bits, size_t count, double limit, double* HWY_RESTRICT out) {
  namespace hn = hwy::HWY_NAMESPACE;
  const hn::CappedTag<double, kSimdFloats> tag;
  const hn::RebindToSigned<decltype(tag)> bits_tag;
  // This is add_with_error() for each lane.
  const auto add = [](auto& sum, auto term) HWY_ATTR {
    const auto before = sum;
    sum = hn::Add(sum, term);
    const auto added = hn::Sub(sum, before);
    return hn::Add(hn::Sub(before, hn::Sub(sum, added)), hn::Sub(term, added));
  };
  auto high = hn::Set(tag, -0.0);
  auto middle = hn::Zero(tag);
  auto low = hn::Zero(tag);
  auto is_exact = hn::Eq(low, low);
  for (size_t i = 0; i < count; i += hn::Lanes(tag)) {
    const auto term = hn::BitCast(tag, hn::LoadU(bits_tag, bits + i));
    const auto rest = add(low, add(middle, add(high, term)));
    is_exact = hn::And(
        is_exact, hn::And(hn::Eq(rest, hn::Zero(tag)), hn::Lt(hn::Abs(term), hn::Set(tag, limit))));
  }
  std::fill_n(out, kSimdFloats * kFloatSumParts, -0.0);
  hn::StoreU(high, tag, out);
  hn::StoreU(middle, tag, out + kSimdFloats);
  hn::StoreU(low, tag, out + 2 * kSimdFloats);
  return hn::AllTrue(tag, is_exact);
}

}  // namespace raw_fdw::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace raw_fdw {

HWY_EXPORT(widen_kernel);
HWY_EXPORT(narrow_kernel);
HWY_EXPORT(add_kernel);
HWY_EXPORT(multiply_kernel);
HWY_EXPORT(compare_kernel);
HWY_EXPORT(offsets_kernel);
HWY_EXPORT(where_zero_kernel);
HWY_EXPORT(summary_kernel);
HWY_EXPORT(float_sum_kernel);

void widen_codes(const std::byte* codes, uint8_t width, int64_t base, std::span<int64_t> out,
                 Simd simd) {
  RAW_FDW_KERNEL(widen_kernel, simd)(codes, width, base, out.size(), out.data());
}

void narrow_keys(std::span<const int64_t> keys, int64_t base, uint8_t width, std::byte* codes,
                 Simd simd) {
  RAW_FDW_KERNEL(narrow_kernel, simd)(keys.data(), base, width, keys.size(), codes);
}

void add_keys(const int64_t* a, int64_t a_factor, const int64_t* b, int64_t b_factor,
              std::span<int64_t> out, Simd simd) {
  RAW_FDW_KERNEL(add_kernel, simd)(a, a_factor, b, b_factor, out.size(), out.data());
}

void multiply_keys(const int64_t* a, const int64_t* b, std::span<int64_t> out, Simd simd) {
  RAW_FDW_KERNEL(multiply_kernel, simd)(a, b, out.size(), out.data());
}

void compare_keys(const int64_t* a, const int64_t* b, bool are_floats, int64_t orderings,
                  std::span<int64_t> out, Simd simd) {
  RAW_FDW_KERNEL(compare_kernel, simd)(a, b, are_floats, orderings, out.size(), out.data());
}

void add_offsets(const int64_t* keys, int64_t origin, uint32_t stride, std::span<uint32_t> out,
                 Simd simd) {
  RAW_FDW_KERNEL(offsets_kernel, simd)(keys, origin, stride, out.size(), out.data());
}

void set_where_zero(std::span<const int64_t> keys, uint8_t value, uint8_t* out, Simd simd) {
  RAW_FDW_KERNEL(where_zero_kernel, simd)(keys.data(), keys.size(), value, out);
}

KeySummary summarize_keys(std::span<const int64_t> keys, Simd simd) {
  return RAW_FDW_KERNEL(summary_kernel, simd)(keys.data(), keys.size());
}

bool sum_floats(std::span<const int64_t> bits, double limit, PartialFloatSums& sums, Simd simd) {
  return RAW_FDW_KERNEL(float_sum_kernel, simd)(bits.data(), bits.size(), limit, sums.data());
}

}  // namespace raw_fdw
#endif

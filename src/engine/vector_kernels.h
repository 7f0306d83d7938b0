#pragma once

// The loops over 64-bit keys that are worth compiling for each instruction set. The caller has made
// sure that nothing overflows.

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include "base/simd.h"

namespace raw_fdw {

/// out[i] = base + codes[i]
void widen_codes(const std::byte* codes, uint8_t width, int64_t base, std::span<int64_t> out,
                 Simd simd);

/// codes[i] = keys[i] - base
void narrow_keys(std::span<const int64_t> keys, int64_t base, uint8_t width, std::byte* codes,
                 Simd simd);

/// out[i] = a[i] * a_factor + b[i] * b_factor
void add_keys(const int64_t* a, int64_t a_factor, const int64_t* b, int64_t b_factor,
              std::span<int64_t> out, Simd simd);

/// out[i] = a[i] * b[i]
void multiply_keys(const int64_t* a, const int64_t* b, std::span<int64_t> out, Simd simd);

/// out[i] = 1 if a[i] is less than, equal to or greater than b[i] and the first, second or third
/// bit of `orderings` is set, and otherwise 0. With `are_floats` they are the bits of doubles, and
/// compare as in SQL.
void compare_keys(const int64_t* a, const int64_t* b, bool are_floats, int64_t orderings,
                  std::span<int64_t> out, Simd simd);

/// out[i] += (keys[i] - origin) * stride
void add_offsets(const int64_t* keys, int64_t origin, uint32_t stride, std::span<uint32_t> out,
                 Simd simd);

/// out[i] = keys[i] == 0 ? value : out[i]
void set_where_zero(std::span<const int64_t> keys, uint8_t value, uint8_t* out, Simd simd);

struct KeySummary {
  int64_t min;
  int64_t max;
  int64_t sum;  ///< Wraps around.
};

KeySummary summarize_keys(std::span<const int64_t> keys, Simd simd);

inline constexpr size_t kSimdFloats = 8;
inline constexpr size_t kFloatSumParts = 3;
/// The first parts of kSimdFloats sums, then their second parts, and so on; see float_expansion.h.
using PartialFloatSums = std::array<double, kSimdFloats * kFloatSumParts>;

/// Sums doubles, given by their bits, whose number is a multiple of kSimdFloats. The elements of
/// `sums` then add up to their exact sum. Returns false if that needs more parts, or if a term is a
/// NaN or has a magnitude of `limit` or more.
bool sum_floats(std::span<const int64_t> bits, double limit, PartialFloatSums& sums, Simd simd);

}  // namespace raw_fdw

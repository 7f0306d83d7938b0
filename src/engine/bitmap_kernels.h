#pragma once

#include <cstddef>
#include <cstdint>

#include "base/simd.h"

namespace raw_fdw {

/// Flips the bit of each code within [low, high]. There are 64 codes of `width` bytes per word.
void flip_codes_in_range(const std::byte* codes, uint8_t width, uint64_t low, uint64_t high,
                         size_t words, uint64_t* bitmap, Simd simd);

/// Writes the position of each set bit, and returns their number. `out` must have room for the
/// positions and for kPadding bytes more.
size_t list_set_bits(const uint64_t* bitmap, size_t words, uint16_t* out, Simd simd);

/// Counts the bits that are set in both `a` and `b`.
size_t count_set_bits(const uint64_t* a, const uint64_t* b, size_t words, Simd simd);

}  // namespace raw_fdw

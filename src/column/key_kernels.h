#pragma once

// The loops over all keys of a segment that is being built.

#include <cstddef>
#include <cstdint>
#include <span>

#include "base/simd.h"

namespace raw_fdw {

/// Copies `keys` to `out`, and widens `min` and `max` to hold them.
void copy_with_extremes(std::span<const int64_t> keys, int64_t* out, int64_t& min, int64_t& max,
                        Simd simd);

/// The sum must fit.
int64_t sum_keys(std::span<const int64_t> keys, Simd simd);

/// See pack().
void pack_keys(std::span<const int64_t> keys, int64_t base, uint8_t width, std::byte* out,
               Simd simd);

}  // namespace raw_fdw

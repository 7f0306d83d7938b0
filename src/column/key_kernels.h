#pragma once

// The loops over all keys of a segment that is being built.

#include <cstddef>
#include <cstdint>
#include <span>

#include "base/simd.h"

namespace raw_fdw {

struct KeyTotals {
  int64_t min;
  int64_t max;
  uint64_t sum;  ///< It wraps around.
};

/// Copies `keys` to `out`, and enters them in `totals`.
void copy_keys(std::span<const int64_t> keys, int64_t* out, KeyTotals& totals, Simd simd);

/// See pack().
void pack_keys(std::span<const int64_t> keys, int64_t base, uint8_t width, std::byte* out,
               Simd simd);

}  // namespace raw_fdw

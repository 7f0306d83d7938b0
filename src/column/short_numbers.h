#pragma once

#include <cstdint>
#include <span>

#include "base/simd.h"
#include "column/types.h"

namespace raw_fdw {

/// The key that marks a field which parse_short_numbers() leaves to the general parsers.
inline constexpr int64_t kMissed = -1;

/// The most fractional digits that a short number can have.
inline constexpr int32_t kMaxShortScale = 7;

struct ShortNumbers {
  /// The extremes of the keys that were parsed; min > max if there is none.
  int64_t min;
  int64_t max;
  size_t missed;
};

/// Parses, a vector at a time, the commonest numbers: at most eight characters, no sign, exactly
/// `scale` fractional digits, and digits below `limit`. Writes a key per field, and may overwrite
/// kPadding bytes after the keys.
ShortNumbers parse_short_numbers(std::span<const Field> fields, int32_t scale, int64_t limit,
                                 int64_t* keys, Simd simd);

}  // namespace raw_fdw

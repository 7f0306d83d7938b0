#pragma once

// Parquet's times as microseconds.

#include <cmath>
#include <cstdint>

#include "base/bits.h"
#include "column/types.h"

namespace raw_fdw::parquet {

/// Parquet counts from 1970, and keys from 2000.
inline constexpr int64_t kDaysBefore2000 = 10'957;
inline constexpr int64_t kNanosPerSecond = 1'000'000'000;

/// Rounds to the nearest microsecond. A tie goes where PostgreSQL's input functions send it, which
/// round the fraction of the second as a float8.
inline int64_t round_to_micros(int64_t nanos) {
  const int64_t below = nanos / 1000 - (nanos % 1000 < 0 ? 1 : 0);
  const int64_t rest = (nanos % 1000 + 1000) % 1000;
  if (rest != 500) return below + (rest > 500 ? 1 : 0);
  const int64_t fraction = (nanos % kNanosPerSecond + kNanosPerSecond) % kNanosPerSecond;
  return below - fraction / 1000 + std::llrint(static_cast<double>(fraction) / 1e9 * 1e6);
}

/// The twelve bytes of an INT96.
struct Int96 {
  explicit Int96(const char* bytes)
      : nanos(load<int64_t>(bytes)), julian_day(load<int32_t>(bytes + 8)) {}

  /// Adds the day to `micros_of_day`, and counts from 1970. The sum wraps around, which undoes the
  /// overflow with which Spark writes very late years.
  int64_t with_day(int64_t micros_of_day) const {
    constexpr int64_t kJulianDayOf1970 = 2'440'588;
    return static_cast<int64_t>(Int128{julian_day - kJulianDayOf1970} * kMicrosPerDay +
                                micros_of_day);
  }

  int64_t nanos;  ///< Since midnight.
  int32_t julian_day;
};

}  // namespace raw_fdw::parquet

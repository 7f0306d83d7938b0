#pragma once

#include <cstdint>
#include <optional>

#include "column/types.h"

namespace raw_fdw {

/// The timestamps of the years 1 to 9999, to which the functions below are limited.
inline constexpr int64_t kFirstTimestamp = kFirstDay * kMicrosPerDay;
inline constexpr int64_t kLastTimestamp = (kLastDay + 1) * kMicrosPerDay - 1;
/// The timestamp of 1970-01-01.
inline constexpr int64_t kUnixEpoch = -10'957 * kMicrosPerDay;

enum class TimeField : uint8_t {
  // The units of date_trunc.
  Microsecond,  ///< Extracted as the microseconds within the minute.
  Millisecond,  ///< Never extracted.
  Second,       ///< Never extracted.
  Minute,
  Hour,
  Day,
  Week,  ///< The ISO 8601 week, which starts on Monday.
  Month,
  Quarter,
  Year,
  // Only extracted.
  DayOfWeek,     ///< Sunday is 0.
  IsoDayOfWeek,  ///< Sunday is 7.
  DayOfYear,
  IsoYear,
};

constexpr int64_t floor_divide(int64_t value, int64_t unit) {
  return value / unit - (value % unit < 0 ? 1 : 0);
}

int64_t truncate_time(int64_t timestamp, TimeField unit);
int64_t extract_field(int64_t timestamp, TimeField field);

struct CivilDate {
  int year;
  unsigned month;
  unsigned day;
};
CivilDate civil_date(int64_t timestamp);

/// A day that the resulting month lacks becomes its last. Returns nothing outside the years 1 to
/// 9999.
std::optional<int64_t> add_months(int64_t timestamp, int64_t months);

}  // namespace raw_fdw

#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "column/types.h"

namespace raw_fdw {

/// A format of to_date and to_timestamp, of the patterns that files use: YYYY, YY, MM, Mon, Month,
/// DD, Dy, Day, HH24, HH12, HH, MI, SS, MS, US, FF1 to FF6, AM, PM, TZH, TZM and "text".
///
/// It is stricter than those functions, which would read 01/02/24 by DD/MM/YYYY as of the year 24,
/// and ignore what follows. A value may only leave out the end of its time.
class TimeFormat {
 public:
  /// Nothing if it has other patterns, or no year.
  static std::optional<TimeFormat> compile(std::string_view format);

  /// Appends the ISO 8601 spelling for a date, timestamp or timestamptz, or returns false. Whether
  /// there is such a day is left to whoever reads that.
  bool respell(std::string_view text, TypeKind kind, std::string& out) const;

 private:
  enum class Part : uint8_t {
    Year,
    ShortYear,
    Month,
    Day,
    Hour,
    Hour12,
    Minute,
    Second,
    ZoneMinute,
    ZoneHour,
    Fraction,
    ShortMonthName,
    MonthName,
    DayName,
    Meridiem,
    Separator,
    Literal,
  };

  struct Token {
    Part part;
    char literal = 0;
  };

  struct Reading;

  bool read(size_t index, Reading& reading) const;

  std::vector<Token> tokens_;
  size_t required_ = 0;  ///< So many tokens come before the time.
};

}  // namespace raw_fdw

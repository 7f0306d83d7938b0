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
/// Whatever value it gives is the one that those functions give. But it is stricter than they are:
/// they would read 01/02/24 by DD/MM/YYYY as of the year 24, take a day 0 for the first, and ignore
/// what follows. A value may only leave out the end of its time.
class TimeFormat {
 public:
  /// Nothing if the format has other patterns, no year, or a field twice.
  static std::optional<TimeFormat> compile(std::string_view format);

  /// Appends the ISO 8601 spelling of a valid date, timestamp or timestamptz. Returns false if
  /// `text` does not fit, or if only to_timestamp can tell its value or its error.
  bool respell(std::string_view text, TypeKind kind, std::string& out) const;

  /// Whether `text` has the format's shape. Its numbers may still be out of range.
  bool fits(std::string_view text) const;

  /// Whether each number means what it says. That is not so with a fraction that may be rounded, an
  /// hour on two clocks, or a zone whose sign could be a separator.
  bool is_plain() const { return plain_; }

 private:
  /// The fields come first. Of those, the ones up to ZoneHour are numbers.
  enum class Part : uint8_t {
    Year,
    Month,
    Day,
    Hour,
    Minute,
    Second,
    Millisecond,
    Microsecond,
    ZoneMinute,
    ZoneHour,
    Weekday,
    Meridiem,
    Separator,
    Literal,
  };
  static constexpr size_t kFields = static_cast<size_t>(Part::Separator);

  enum class Form : uint8_t { Digits, TwelveHours, ShortName, FullName };

  struct Token {
    Part part;
    uint8_t width = 0;  ///< The digits of a number.
    Form form = Form::Digits;
    char literal = 0;
    uint8_t least = 0;      ///< The fewest digits that a number may have.
    bool fixed = false;     ///< Digits follow the number, so only its width tells where it ends.
    bool unpadded = false;  ///< By the prefix FM.

    bool is_field() const { return part < Part::Separator; }
    bool is_fraction() const { return part == Part::Millisecond || part == Part::Microsecond; }
    bool starts_with_digit() const;
  };

  class Reading;

  bool add_pattern(std::string_view& format);
  bool set_widths();
  const Token* find(Part part) const;
  bool read(Reading& reading) const;

  std::vector<Token> tokens_;
  size_t required_ = 0;  ///< So many tokens come before the time.
  bool plain_ = false;
};

}  // namespace raw_fdw

#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "column/types.h"
#include "column/zone_names.h"

namespace raw_fdw {

/// What a column's options say about the parts of a time that its values leave open.
struct TimeContext {
  static constexpr int kUsualCenturyStart = 1970;

  int century_start = kUsualCenturyStart;  ///< The earliest year that two digits can mean.
  ZoneNames zones{};
  /// Whether the parts of a time of day must have a time's separators. to_timestamp takes any, and
  /// so reads the offset in 10:00+02 as seconds.
  bool checks_separators = false;
};

/// A compiled format of to_date and to_timestamp, limited to the patterns that files use: YYYY, YY,
/// MM, Mon, Month, DD, Dy, Day, HH24, HH12, HH, MI, SS, MS, US, FF1 to FF6, AM, PM, TZH, TZM and
/// "text".
///
/// Any value that this class gives is the one that those functions give, but it is stricter. They
/// would read 01/02/24 by DD/MM/YYYY as a date in the year 24, take a day 0 for the first, and
/// ignore trailing text. Here a value may only leave out the end of its time.
///
/// Two patterns are extensions. TZ is a zone as take_zone() reads it, and FF9 is a fraction of any
/// length, which is rounded. In a format with either, a value may also leave out its seconds or its
/// fraction, but never its zone.
class TimeFormat {
 public:
  /// Returns nothing if the format has other patterns, has no year, or has a field twice.
  static std::optional<TimeFormat> compile(std::string_view format);

  /// Appends the ISO 8601 spelling of a valid date, timestamp or timestamptz. Returns false if
  /// `text` does not fit, or if only to_timestamp can tell its value or its error.
  bool respell(std::string_view text, TypeKind kind, std::string& out,
               const TimeContext& context = {}) const;

  /// Whether `text` has the format's shape. Its numbers may still be out of range.
  bool fits(std::string_view text, const TimeContext& context = {}) const;

  /// Whether to_timestamp takes each number at face value. That is not so if the format has a
  /// fraction that may be rounded, AM or PM without a 12-hour field, or a zone whose sign could be
  /// a separator.
  bool is_plain() const { return plain_; }

  /// Whether the format has a pattern that to_timestamp lacks or reads differently.
  bool is_extended() const { return extended_; }
  bool has_zone() const { return find(Part::Zone) != nullptr || find(Part::ZoneHour) != nullptr; }
  bool has_short_year() const { return find(Part::Year)->width == 2; }

 private:
  /// The fields come before Separator. The fields up to ZoneHour are numbers.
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
    Zone,
    Separator,
    Literal,
  };
  static constexpr size_t kFields = static_cast<size_t>(Part::Separator);

  enum class Form : uint8_t { Digits, TwelveHours, ShortName, FullName, Rounded };

  struct Token {
    Part part;
    uint8_t width = 0;  ///< The digits of a number.
    Form form = Form::Digits;
    char literal = 0;
    uint8_t min_digits = 0;  ///< The fewest digits that a number may have.
    bool fixed = false;      ///< Digits follow the number, so only its width tells where it ends.
    bool unpadded = false;   ///< Whether the pattern has the prefix FM.

    bool is_field() const { return part < Part::Separator; }
    bool is_fraction() const { return part == Part::Millisecond || part == Part::Microsecond; }
    bool starts_with_digit() const;
  };

  class ValueParser;

  bool add_pattern(std::string_view& format);
  bool set_widths();
  const Token* find(Part part) const;
  bool read(ValueParser& parser) const;

  std::vector<Token> tokens_;
  /// The number of tokens before the time, which every value must have.
  size_t required_tokens_ = 0;
  bool plain_ = false;
  bool extended_ = false;
};

}  // namespace raw_fdw

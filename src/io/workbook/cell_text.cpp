#include "io/workbook/cell_text.h"

#include <array>
#include <chrono>
#include <cmath>

#include "base/ascii.h"
#include "io/workbook/xml_part.h"

namespace raw_fdw {
namespace {

constexpr int64_t kDayMillis = 86'400'000;
constexpr int kExcelDigits = 15;

// In days since 1970.
constexpr int64_t kDayZeroOf1900 = -25'569;  // 1899-12-30, which is right from March 1900 on.
constexpr int64_t kDayZeroOf1904 = -24'107;
constexpr int64_t kFirstDay = -719'162;  // 0001-01-01
constexpr int64_t kLastDay = 2'932'896;  // 9999-12-31

void append_padded(std::string& out, int64_t number, size_t width) {
  const std::string digits = std::to_string(number);
  out.append(width - std::min(width, digits.size()), '0').append(digits);
}

void append_day(std::string& out, int64_t day) {
  const std::chrono::year_month_day date{std::chrono::sys_days(std::chrono::days(day))};
  append_padded(out, static_cast<int>(date.year()), 4);
  append_padded(out += '-', static_cast<unsigned>(date.month()), 2);
  append_padded(out += '-', static_cast<unsigned>(date.day()), 2);
}

/// The hours may be more than 24.
void append_clock(std::string& out, int64_t millis) {
  if (millis < 0) out += '-';
  millis = std::abs(millis);
  append_padded(out, millis / 3'600'000, 2);
  append_padded(out += ':', millis / 60'000 % 60, 2);
  append_padded(out += ':', millis / 1000 % 60, 2);
  if (millis % 1000 != 0) append_padded(out += '.', millis % 1000, 3);
}

/// A time of day that the format hides is still part of the value.
void append_time_after_day(std::string& out, int64_t millis, NumberStyle style) {
  if (millis != 0 || style != NumberStyle::Date) append_clock(out += ' ', millis);
}

/// Returns false, and appends nothing, if the date would be out of range.
bool append_serial(std::string& out, double serial, NumberStyle style, bool counts_from_1904) {
  constexpr double kLongestTime = 366;  // Anything more is a date of which only the time is shown.
  constexpr int64_t kFalseLeapDay = 60;
  if (std::abs(serial) > 1e7) return false;
  const int64_t millis = std::llround(serial * kDayMillis);
  if (style == NumberStyle::Duration ||
      (style == NumberStyle::Time && std::abs(serial) < kLongestTime)) {
    append_clock(out, millis);
    return true;
  }
  const int64_t count = millis / kDayMillis - (millis % kDayMillis < 0 ? 1 : 0);
  // Excel takes 1900 for a leap year. Programs that write earlier dates do not.
  const bool is_before_leap_day = !counts_from_1904 && count >= 0 && count < kFalseLeapDay;
  const int64_t day =
      (counts_from_1904 ? kDayZeroOf1904 : kDayZeroOf1900) + count + (is_before_leap_day ? 1 : 0);
  if (day < kFirstDay || day > kLastDay) return false;
  if (!counts_from_1904 && count == kFalseLeapDay) {
    out += "1900-02-29";
  } else {
    append_day(out, day);
  }
  append_time_after_day(out, millis - count * kDayMillis, style);
  return true;
}

void append_rounded(std::string& out, double number) {
  constexpr int kMostZeros = 30;
  if (number == 0) return out.push_back('0');
  std::array<char, 32> buffer;
  const std::string_view printed(buffer.data(),
                                 std::to_chars(buffer.begin(), buffer.end(), std::abs(number),
                                               std::chars_format::scientific, kExcelDigits - 1)
                                     .ptr);
  const std::string_view power = printed.substr(kExcelDigits + 1);  // Such as e+05.
  const int exponent = xml_number<int>(power.substr(2)).value() * (power[1] == '-' ? -1 : 1);
  buffer[1] = buffer[0];
  std::string_view digits = printed.substr(1, kExcelDigits);
  digits = digits.substr(0, digits.find_last_not_of('0') + 1);
  if (number < 0) out += '-';
  if (exponent > kMostZeros || exponent < -kExcelDigits) {
    out.append(1, digits[0]).append(digits.size() > 1 ? "." : "").append(digits.substr(1));
    out.append(power);
  } else if (exponent < 0) {
    out.append("0.").append(-exponent - 1, '0').append(digits);
  } else if (const size_t whole = exponent + 1; whole >= digits.size()) {
    out.append(digits).append(whole - digits.size(), '0');
  } else {
    out.append(digits.substr(0, whole)).append(".").append(digits.substr(whole));
  }
}

bool is_plain_integer(std::string_view text) {
  if (text.starts_with('-')) text.remove_prefix(1);
  return !text.empty() && text[0] != '0' && std::ranges::all_of(text, is_digit);
}

std::optional<int64_t> parse_iso_day(std::string_view text) {
  if (text.size() != 10 || text[4] != '-' || text[7] != '-') return std::nullopt;
  const std::chrono::year_month_day date{
      std::chrono::year(xml_number<uint16_t>(text.substr(0, 4)).value_or(0)),
      std::chrono::month(xml_number<unsigned>(text.substr(5, 2)).value_or(0)),
      std::chrono::day(xml_number<unsigned>(text.substr(8, 2)).value_or(0))};
  if (!date.ok() || date.year() == std::chrono::year(0)) return std::nullopt;
  return std::chrono::sys_days(date).time_since_epoch().count();
}

std::optional<int64_t> parse_iso_millis(std::string_view text) {
  if (text.size() < 8 || text[2] != ':' || text[5] != ':') return std::nullopt;
  const auto hours = xml_number<unsigned>(text.substr(0, 2));
  const auto minutes = xml_number<unsigned>(text.substr(3, 2));
  const auto seconds = xml_number<double>(text.substr(6));
  if (!hours || !minutes || !seconds || !(*seconds >= 0 && *seconds <= 60)) return std::nullopt;
  return (*hours * 60 + *minutes) * int64_t{60'000} + std::llround(*seconds * 1000);
}

/// The first section of a format code in lower case, without its literal text, colours and locale.
/// An elapsed time, such as [h], leaves its bracket.
std::string placeholders_of(std::string_view code) {
  std::string kept;
  for (size_t i = 0; i < code.size() && code[i] != ';'; ++i) {
    if (code[i] == '\\' || code[i] == '_' || code[i] == '*') {
      ++i;
    } else if (code[i] == '"' || code[i] == '[') {
      const size_t end = std::min(code.find(code[i] == '"' ? '"' : ']', i + 1), code.size());
      const std::string_view inner = code.substr(i + 1, end - i - 1);
      if (code[i] == '[' && !inner.empty() && inner.find_first_not_of("hmsHMS") == inner.npos)
        kept.append("[s");
      i = end;
    } else {
      kept.push_back(code[i]);
    }
  }
  return ascii_lower(kept);
}

}  // namespace

NumberStyle style_of_builtin_format(uint32_t id) {
  const auto within = [id](uint32_t first, uint32_t last) { return id >= first && id <= last; };
  // From 27 to 36 and from 50 on they are those of East Asian and Thai versions.
  if (id == 22 || id == 77) return NumberStyle::Timestamp;
  if (id == 46 || id == 79) return NumberStyle::Duration;
  if (within(18, 21) || within(32, 33) || within(45, 47) || within(75, 80))
    return NumberStyle::Time;
  const bool is_date = within(14, 17) || within(27, 36) || within(50, 58) || within(71, 81);
  return is_date ? NumberStyle::Date : NumberStyle::Number;
}

NumberStyle style_of_format_code(std::string_view code) {
  std::string kept = placeholders_of(code);
  const auto has = [&kept](const char* any) { return kept.find_first_of(any) != kept.npos; };
  // Zeros after the seconds are their decimals. Any other digit makes the letters a unit's name.
  for (const char* decimals : {"s.0", "s,0"}) {
    if (const size_t at = kept.find(decimals); at != kept.npos)
      kept.erase(at + 1, kept.find_first_not_of('0', at + 2) - at - 1);
  }
  if (has("0#?@") || kept.find("general") != kept.npos || kept.find("standard") != kept.npos)
    return NumberStyle::Number;
  if (has("[")) return NumberStyle::Duration;
  const bool has_day = has("yd") || kept.find("mmm") != kept.npos;
  if (has("hs")) return has_day ? NumberStyle::Timestamp : NumberStyle::Time;
  return has_day || has("m") ? NumberStyle::Date : NumberStyle::Number;
}

void append_number_cell(std::string& out, std::string_view value, NumberStyle style,
                        bool counts_from_1904) {
  // Other programs than Excel write identifiers of more digits than a double has.
  const bool is_kept = style == NumberStyle::Number && is_plain_integer(value);
  const std::optional<double> number =
      is_kept ? std::nullopt : xml_number<double>(value.substr(value.starts_with('+') ? 1 : 0));
  if (!number || !std::isfinite(*number)) {
    out += value;
  } else if (style == NumberStyle::Number ||
             !append_serial(out, *number, style, counts_from_1904)) {
    append_rounded(out, *number);
  }
}

void append_iso_cell(std::string& out, std::string_view value, NumberStyle style) {
  constexpr size_t kDayBytes = 10;
  std::string_view clock = value.substr(0, value.size() - (value.ends_with('Z') ? 1 : 0));
  const std::optional<int64_t> day = parse_iso_day(clock.substr(0, kDayBytes));
  if (day) clock.remove_prefix(kDayBytes);
  if (clock.starts_with('T')) clock.remove_prefix(1);
  const std::optional<int64_t> millis = day && clock.empty() ? 0 : parse_iso_millis(clock);
  if (!millis) {
    out += value;
  } else if (!day || ((style == NumberStyle::Time || style == NumberStyle::Duration) &&
                      (*day == kDayZeroOf1900 || *day == kDayZeroOf1900 + 1))) {
    append_clock(out, *millis);
  } else {
    append_day(out, *day + *millis / kDayMillis);
    const bool is_only_day = clock.empty() && style == NumberStyle::Number;
    append_time_after_day(out, *millis % kDayMillis, is_only_day ? NumberStyle::Date : style);
  }
}

}  // namespace raw_fdw

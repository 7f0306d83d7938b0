#pragma once

// Parsers for numbers. Like all parsers of the core they never throw and take only spellings whose
// value is certain. They *decline* the rest, valid or not, and PostgreSQL's input function has the
// last word on it. Their text must be followed by kPadding readable bytes.

#include <algorithm>
#include <bit>
#include <concepts>
#include <cstdint>
#include <limits>
#include <string_view>

#include "base/ascii.h"
#include "column/digits.h"
#include "column/types.h"

namespace raw_fdw {

/// `digits` / 10^`scale`. The scale is also how many fractional digits are displayed.
struct Decimal {
  int64_t digits;
  int32_t scale;
};

namespace detail {
// The slow paths, for spaces, a plus sign and whatever else is too rare to inline.
bool parse_rare_integer(std::string_view text, int64_t& value);
bool parse_rare_decimal(std::string_view text, Decimal& value);
bool parse_any_float(std::string_view text, float& value);
bool parse_any_float(std::string_view text, double& value);
bool parse_any_boolean(std::string_view text, bool& value);
bool rescale(Decimal& value, int32_t scale);
}  // namespace detail

/// Whether converting `text` to a number might lose something: a leading zero, a plus sign or, if
/// `as_double`, digits beyond a double's precision. At least two bytes must be readable.
inline bool may_lose_digits(std::string_view text, bool as_double) {
  constexpr size_t kDoubleDigits = 17;
  // For an empty text this reads padding.
  const char* first = text.data() + (*text.data() == '-' ? 1 : 0);
  const bool marked = (first[0] == '+' || (first[0] == '0' && is_digit(first[1]))) &&
                      first + 1 < text.data() + text.size();
  if (marked || !as_double || text.size() <= kDoubleDigits) return marked;
  const std::string_view digits = text.substr(0, text.find_first_of("eE"));
  const size_t start = std::min(digits.find_first_of("123456789"), digits.size());
  return static_cast<size_t>(std::count_if(digits.begin() + start, digits.end(), is_digit)) >
         kDoubleDigits;
}

/// Returns 1 if `text` starts with a minus sign, and otherwise 0.
inline size_t minus_signs(std::string_view text) {
  return size_t{*text.data() == '-'} & size_t{!text.empty()};
}

inline bool parse_integer(std::string_view text, int64_t& value) {
  const size_t negative = minus_signs(text);
  if (parse_digits(text.data() + negative, text.size() - negative, value)) [[likely]] {
    value = negative != 0 ? -value : value;
    return true;
  }
  return detail::parse_rare_integer(text, value);
}

/// Reads up to kMaxDigits bytes: at most eight digits, and then perhaps a point and further digits.
inline bool parse_unsigned_decimal(std::string_view text, Decimal& value) {
  const char* start = text.data();
  // Among the characters of a plain number, only the point lacks the bit 0x10.
  const uint64_t marks = ~load<uint64_t>(start) & repeat_byte(0x10);
  const size_t point = std::min<size_t>(std::countr_zero(marks) / 8, text.size());
  bool valid =
      text.size() - 1 < kMaxDigits && point != 0 && parse_few_digits(start, point, value.digits);
  value.scale = 0;
  if (valid && point != text.size()) {
    int64_t fraction = 0;
    value.scale = static_cast<int32_t>(text.size() - point - 1);
    valid = start[point] == '.' && parse_digits(start + point + 1, value.scale, fraction);
    if (valid) value.digits = value.digits * kPowersOfTen[value.scale] + fraction;
  }
  return valid;
}

/// Reads a numeric as it is written, if that takes at most kMaxDigits digits.
inline bool parse_decimal(std::string_view text, Decimal& value) {
  const size_t negative = minus_signs(text);
  if (!parse_unsigned_decimal({text.data() + negative, text.size() - negative}, value))
      [[unlikely]] {
    return detail::parse_rare_decimal(text, value);
  }
  value.digits = negative != 0 ? -value.digits : value.digits;
  return true;
}

/// Reads a numeric(precision, scale), rounding as PostgreSQL does, into digits at that scale.
inline bool parse_fixed_decimal(std::string_view text, int32_t precision, int32_t scale,
                                int64_t& digits) {
  Decimal value{};
  if (!parse_decimal(text, value)) return false;
  if (value.scale != scale && !detail::rescale(value, scale)) return false;
  digits = value.digits;
  return std::abs(digits) < kPowersOfTen[std::min(precision, kMaxDigits)];
}

template <std::floating_point Float>
bool parse_float(std::string_view text, Float& value) {
  // Both the digits of so short a number and its power of ten are exact, so their quotient is
  // rounded correctly.
  constexpr size_t kShortBytes = std::numeric_limits<Float>::digits10 + 1;
  constexpr int64_t kMostExact = int64_t{1} << std::numeric_limits<Float>::digits;
  const size_t negative = minus_signs(text);
  const std::string_view digits(text.data() + negative, text.size() - negative);
  Decimal number{};
  if (digits.size() > kShortBytes || !parse_unsigned_decimal(digits, number) ||
      number.digits > kMostExact) {
    return detail::parse_any_float(text, value);
  }
  static constexpr Float kSigns[] = {1, -1};
  value = static_cast<Float>(number.digits) / static_cast<Float>(kPowersOfTen[number.scale]) *
          kSigns[negative];
  return true;
}

inline bool parse_boolean(std::string_view text, bool& value) {
  // The usual spellings take no branch on their value.
  const size_t size = std::min<size_t>(text.size(), 6);
  const uint64_t word = (load<uint64_t>(text.data()) | repeat_byte(0x20)) & low_bits(8 * size);
  value = word == load<uint32_t>("true");
  return (int{value} | int{word == load<uint64_t>("false\0\0")}) != 0 ||
         detail::parse_any_boolean(text, value);
}

/// Reads the usual 8-4-4-4-12 spelling, or 32 bare digits, into 16 bytes.
bool parse_uuid(std::string_view text, char* bytes);

}  // namespace raw_fdw

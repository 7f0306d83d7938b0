#include "column/parse_number.h"

#include <fast_float/fast_float.h>

#include <array>
#include <charconv>
#include <cmath>
#include <limits>

#include "base/ascii.h"

namespace raw_fdw {
namespace {

std::string_view trim_spaces(std::string_view text) {
  while (text.starts_with(' ')) text.remove_prefix(1);
  while (text.ends_with(' ')) text.remove_suffix(1);
  return text;
}

/// Drops spaces and a plus sign, which std::from_chars and its like do not take.
std::string_view bare_number(std::string_view text) {
  text = trim_spaces(text);
  if (text.size() > 1 && text[0] == '+' && text[1] != '-') text.remove_prefix(1);
  return text;
}

bool equals_ignoring_case(std::string_view text, std::string_view lower_case) {
  return std::equal(text.begin(), text.end(), lower_case.begin(), lower_case.end(),
                    [](char c, char lower) { return c == lower || (c >= 'A' && c + 32 == lower); });
}

template <typename Float>
bool read_float(std::string_view text, Float& value) {
  text = bare_number(text);
  const char* end = text.data() + text.size();
  const auto [stop, error] = fast_float::from_chars(text.data(), end, value);
  if (error != std::errc() || stop != end) return false;
  if (std::isnormal(value)) [[likely]] {
    return true;
  }
  // Overflow and underflow are errors, and must not pass as infinity and zero.
  if (value == 0) return text.find_first_of("123456789") >= text.find_first_of("eE");
  if (std::isinf(value)) return !is_digit(text.back()) && text.back() != '.';
  if (!equals_ignoring_case(text, "nan")) return false;
  value = std::numeric_limits<Float>::quiet_NaN();
  return true;
}

constexpr std::array<int8_t, 256> kHexValues = [] {
  std::array<int8_t, 256> values{};
  values.fill(-1);
  for (int8_t i = 0; i < 10; ++i) values['0' + i] = i;
  for (int8_t i = 10; i < 16; ++i) values['a' + i - 10] = values['A' + i - 10] = i;
  return values;
}();

}  // namespace

namespace detail {

bool parse_rare_integer(std::string_view text, int64_t& value) {
  text = bare_number(text);
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  return error == std::errc() && stop == text.data() + text.size();
}

bool parse_rare_decimal(std::string_view text, Decimal& value) {
  text = bare_number(text);
  const bool negative = text.starts_with('-');
  size_t at = negative ? 1 : 0;
  bool any_digit = false;
  bool after_point = false;
  int64_t digits = 0;
  int64_t scale = 0;
  for (; at < text.size(); ++at) {
    if (is_digit(text[at])) {
      if (digits >= kPowersOfTen[kMaxDigits - 1]) return false;
      digits = digits * 10 + (text[at] - '0');
      scale += after_point ? 1 : 0;
      any_digit = true;
    } else if (text[at] == '.' && !after_point) {
      after_point = true;
    } else {
      break;
    }
  }
  if (!any_digit) return false;
  if (at < text.size()) {
    const std::string_view exponent_text = text.substr(at + 1);
    int64_t exponent = 0;
    if ((text[at] != 'e' && text[at] != 'E') || exponent_text.size() > 3 ||
        exponent_text.starts_with(' ') || !parse_rare_integer(exponent_text, exponent)) {
      return false;
    }
    scale -= exponent;
  }
  if (std::abs(scale) > kMaxDigits) return false;
  value = {negative ? -digits : digits, static_cast<int32_t>(scale)};
  return scale >= 0 || rescale(value, 0);
}

bool rescale(Decimal& value, int32_t scale) {
  if (scale >= value.scale) {
    const int32_t shift = scale - value.scale;
    if (std::abs(value.digits) >= kPowersOfTen[kMaxDigits - shift]) return false;
    value.digits *= kPowersOfTen[shift];
  } else {
    const int64_t divisor = kPowersOfTen[value.scale - scale];
    value.digits = (value.digits + (value.digits < 0 ? -divisor : divisor) / 2) / divisor;
  }
  value.scale = scale;
  return true;
}

bool parse_any_float(std::string_view text, float& value) { return read_float(text, value); }

bool parse_any_float(std::string_view text, double& value) { return read_float(text, value); }

bool parse_any_boolean(std::string_view text, bool& value) {
  text = trim_spaces(text);
  if (text.size() == 1) {
    const char lower = static_cast<char>(text[0] | 0x20);
    value = lower == 't' || lower == 'y' || text[0] == '1';
    return value || lower == 'f' || lower == 'n' || text[0] == '0';
  }
  const auto is = [text](std::string_view word) { return equals_ignoring_case(text, word); };
  value = is("true") || is("yes") || is("on");
  return value || is("false") || is("no") || is("off");
}

}  // namespace detail

bool parse_uuid(std::string_view text, char* bytes) {
  const bool hyphens = text.size() == 36;
  if (!hyphens && text.size() != 32) return false;
  const char* at = text.data();
  for (int i = 0; i < 16; ++i) {
    if (hyphens && (i == 4 || i == 6 || i == 8 || i == 10) && *at++ != '-') return false;
    const int8_t high = kHexValues[static_cast<uint8_t>(*at++)];
    const int8_t low = kHexValues[static_cast<uint8_t>(*at++)];
    if ((high | low) < 0) return false;
    bytes[i] = static_cast<char>(high * 16 + low);
  }
  return true;
}

}  // namespace raw_fdw

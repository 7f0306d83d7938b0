#include "column/named_times.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <chrono>
#include <cmath>

#include "base/ascii.h"
#include "column/parse_number.h"
#include "column/parse_time.h"

namespace raw_fdw {
namespace {

constexpr size_t kIsoDateBytes = 10;
constexpr int64_t kDaysFrom1970 = 10'957;

std::string_view take_decimals(std::string_view& text) {
  const std::string_view digits =
      text.substr(0, std::ranges::find_if_not(text, is_digit) - text.begin());
  text.remove_prefix(digits.size());
  return digits;
}

void append_padded(int64_t value, size_t digits, std::string& out) {
  std::array<char, 6> text{};
  for (size_t i = digits; i-- != 0; value /= 10) text.at(i) = static_cast<char>('0' + value % 10);
  out.append(text.data(), digits);
}

void append_time_of_day(int64_t micros, std::string& out) {
  const int64_t seconds = micros / kMicrosPerSecond;
  append_padded(seconds / 3600, 2, out);
  append_padded(seconds / 60 % 60, 2, out += ':');
  append_padded(seconds % 60, 2, out += ':');
  if (micros % kMicrosPerSecond != 0) append_padded(micros % kMicrosPerSecond, 6, out += '.');
}

/// Takes HH:MM[:SS[.fraction]]. Rounding or a leap second may give a whole day.
bool take_time_of_day(std::string_view& text, int64_t& micros) {
  const size_t size = text.size() >= 8 && text[5] == ':' ? 8 : 5;
  const bool is_leap = size == 8 && text.substr(6, 2) == "60";
  if (!parse_time(text.substr(0, is_leap ? 5 : size), ColumnType::kUnlimited, micros)) return false;
  if (is_leap) micros += 60 * kMicrosPerSecond;
  text.remove_prefix(size);
  if (size == 5 || !(text.starts_with('.') || text.starts_with(','))) return true;
  text.remove_prefix(1);
  const std::string_view digits = take_decimals(text);
  micros += round_fraction(digits, 6);
  return !digits.empty();
}

}  // namespace

int64_t round_fraction(std::string_view digits, int places) {
  if (std::ssize(digits) <= places) {
    int64_t value = 0;
    for (const char digit : digits) value = 10 * value + (digit - '0');
    return value * kPowersOfTen.at(places - digits.size());
  }
  // PostgreSQL goes by way of a double, which decides the ties.
  constexpr size_t kMostDigits = 40;
  std::array<char, 1 + kMostDigits> text{'.'};
  const size_t size = 1 + digits.copy(&text[1], kMostDigits);
  double fraction = 0;
  detail::parse_any_float({text.data(), size}, fraction);
  return std::llrint(fraction * static_cast<double>(kPowersOfTen.at(places)));
}

bool append_timestamp(int64_t micros, std::string& out) {
  if (micros < kFirstDay * kMicrosPerDay || micros >= (kLastDay + 1) * kMicrosPerDay) return false;
  const int64_t day = (micros - kFirstDay * kMicrosPerDay) / kMicrosPerDay + kFirstDay;
  const std::chrono::year_month_day date{
      std::chrono::sys_days(std::chrono::days(day + kDaysFrom1970))};
  append_padded(static_cast<int>(date.year()), 4, out);
  append_padded(static_cast<unsigned>(date.month()), 2, out += '-');
  append_padded(static_cast<unsigned>(date.day()), 2, out += '-');
  append_time_of_day(micros - day * kMicrosPerDay, out += ' ');
  return true;
}

bool append_rounded_timestamp(int64_t micros, std::string& out) {
  if (micros != (kLastDay + 1) * kMicrosPerDay) return append_timestamp(micros, out);
  out.append(kEndOfYear9999);
  return true;
}

bool respell_iso_time(std::string_view text, TypeKind kind, const ZoneNames& zones,
                      std::string& out) {
  text = trimmed(text);
  int64_t micros = 0;
  if (kind == TypeKind::Time) {
    if (!take_time_of_day(text, micros) || !text.empty()) return false;
    append_time_of_day(micros, out);
    return true;
  }
  const std::string_view date = text.substr(0, kIsoDateBytes);
  int64_t days = 0;
  if (!parse_date(date, days)) return false;
  text.remove_prefix(kIsoDateBytes);
  if (!text.empty()) {
    if (text[0] != ' ' && (text[0] | 0x20) != 't') return false;
    text.remove_prefix(1);
    if (!take_time_of_day(text, micros)) return false;
  }
  std::optional<int> offset;
  if (text = trimmed(text); !text.empty()) {
    offset = take_zone(text, zones);
    if (!offset || !text.empty()) return false;
  }
  if (kind == TypeKind::Date) {
    out.append(date);
    return true;
  }
  if (!append_rounded_timestamp(days * kMicrosPerDay + micros, out)) return false;
  // A timestamp keeps its zone too, so that the option "lossless" can refuse it.
  if (offset) append_zone_offset(*offset, out);
  return true;
}

bool respell_epoch(std::string_view text, TypeKind kind, int micro_digits, std::string& out) {
  text = trimmed(text);
  const bool negative = text.starts_with('-');
  if (negative || text.starts_with('+')) text.remove_prefix(1);
  const std::string_view whole = take_decimals(text);
  int64_t micros = 0;
  if (std::from_chars(whole.data(), whole.data() + whole.size(), micros).ec != std::errc() ||
      micros >= kPowersOfTen.at(kMaxDigits - micro_digits))
    return false;
  micros *= kPowersOfTen.at(micro_digits);
  if (text.starts_with('.')) {
    text.remove_prefix(1);
    micros += round_fraction(take_decimals(text), micro_digits);
  }
  const size_t start = out.size();
  if (!text.empty() ||
      !append_timestamp((negative ? -micros : micros) - kDaysFrom1970 * kMicrosPerDay, out))
    return false;
  if (kind == TypeKind::Date) out.resize(start + kIsoDateBytes);
  if (kind == TypeKind::TimestampTz) out.push_back('Z');
  return true;
}

}  // namespace raw_fdw

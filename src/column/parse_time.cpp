#include "column/parse_time.h"

#include <array>

#include "column/digits.h"
#include "column/types.h"

namespace raw_fdw {
namespace {

constexpr size_t kDateLength = 10;
constexpr int32_t kMicroDigits = 6;

/// Reads two digits. A result above 99 means that the characters were not digits.
uint32_t two_digits(const char* text) {
  const uint32_t tens = static_cast<uint8_t>(text[0] - '0');
  const uint32_t ones = static_cast<uint8_t>(text[1] - '0');
  return ones > 9 ? 100 : tens * 10 + ones;
}

bool has_time_separator(std::string_view text) {
  return text.size() > kDateLength && (text[kDateLength] == ' ' || text[kDateLength] == 'T');
}

/// Reads a UTC offset into seconds east of Greenwich.
bool parse_offset(std::string_view text, int64_t& seconds) {
  seconds = 0;
  if (text == "Z") return true;
  const bool has_minutes = text.size() == 5 || (text.size() == 6 && text[3] == ':');
  if ((text.size() != 3 && !has_minutes) || text[0] == 'Z') return false;
  const uint32_t hours = two_digits(&text[1]);
  const uint32_t minutes = has_minutes ? two_digits(&text[text.size() - 2]) : 0;
  seconds = int64_t{text[0] == '-' ? -60 : 60} * (hours * 60 + minutes);
  return hours <= 15 && minutes <= 59;
}

}  // namespace

bool parse_date(std::string_view text, int64_t& days) {
  if (text.size() != kDateLength || text[4] != '-' || text[7] != '-') return false;
  // Gathers the eight digits in a word, then joins them in pairs.
  const char* at = text.data();
  const uint64_t digits = (load<uint32_t>(at) | uint64_t{load<uint16_t>(at + 5)} << 32 |
                           uint64_t{load<uint16_t>(at + 8)} << 48) ^
                          repeat_byte('0');
  const uint64_t pairs = digits * 10 + (digits >> 8);
  const uint32_t year = (pairs & 0xFF) * 100 + (pairs >> 16 & 0xFF);
  const uint32_t month = pairs >> 32 & 0xFF;
  const uint32_t day = pairs >> 48 & 0xFF;
  if (!all_digit_values(digits) || year == 0 || month - 1 > 11) return false;

  static constexpr std::array<uint8_t, 12> kMonthDays = {31, 28, 31, 30, 31, 30,
                                                         31, 31, 30, 31, 30, 31};
  if (day - 1 >= kMonthDays[month - 1]) [[unlikely]] {
    const bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    if (!leap || month != 2 || day != 29) return false;
  }

  // Years that start in March have the leap day last.
  static constexpr std::array<uint16_t, 12> kDaysFromMarch = {306, 337, 0,   31,  61,  92,
                                                              122, 153, 184, 214, 245, 275};
  constexpr int64_t kEpoch = 730426;  // What the sum below gives for 2000-01-01.
  const uint32_t years = year - (month < 3 ? 1 : 0);
  const uint32_t leap_days = years / 4 - years / 100 + years / 400;
  days = int64_t{years * 365 + leap_days + kDaysFromMarch[month - 1] + day} - kEpoch;
  return true;
}

bool parse_time(std::string_view text, int32_t precision, int64_t& micros) {
  const bool has_seconds = text.size() >= 8 && text[5] == ':';
  if ((text.size() != 5 && !has_seconds) || text[2] != ':') return false;
  const uint32_t hours = two_digits(text.data());
  const uint32_t minutes = two_digits(&text[3]);
  const uint32_t seconds = has_seconds ? two_digits(&text[6]) : 0;
  if (hours > 23 || minutes > 59 || seconds > 59) return false;
  micros = ((hours * 60 + minutes) * 60 + seconds) * kMicrosPerSecond;
  if (text.size() <= 8) return true;

  const size_t places = text.size() - 9;
  int64_t fraction = 0;
  if (text[8] != '.' || places > kMicroDigits || !parse_digits(text.data() + 9, places, fraction)) {
    return false;
  }
  fraction *= kPowersOfTen[kMicroDigits - places];
  micros += fraction;
  return precision == ColumnType::kUnlimited || places <= static_cast<size_t>(precision) ||
         fraction % kPowersOfTen[kMicroDigits - precision] == 0;
}

bool parse_timestamp(std::string_view text, int32_t precision, int64_t& micros) {
  int64_t days = 0;
  micros = 0;
  if (!parse_date(text.substr(0, kDateLength), days)) return false;
  if (text.size() != kDateLength &&
      !(has_time_separator(text) && parse_time(text.substr(kDateLength + 1), precision, micros))) {
    return false;
  }
  micros += days * kMicrosPerDay;
  return true;
}

bool parse_timestamptz(std::string_view text, int32_t precision, int64_t& micros) {
  if (!has_time_separator(text)) return false;
  size_t zone = text.size() - 1;
  while (zone > kDateLength && text[zone] != '+' && text[zone] != '-' && text[zone] != 'Z') --zone;
  int64_t offset = 0;
  if (zone == kDateLength || !parse_offset(text.substr(zone), offset) ||
      !parse_timestamp(text.substr(0, zone), precision, micros)) {
    return false;
  }
  micros -= offset * kMicrosPerSecond;
  return true;
}

}  // namespace raw_fdw

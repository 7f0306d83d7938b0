#include "column/time_format.h"

#include <algorithm>
#include <array>

#include "base/ascii.h"

namespace raw_fdw {
namespace {

constexpr std::array<std::string_view, 12> kMonthNames = {
    "january", "february", "march",     "april",   "may",      "june",
    "july",    "august",   "september", "october", "november", "december"};

void append_digits(std::string& out, int value, int count) {
  for (auto unit = static_cast<int>(kPowersOfTen.at(count - 1)); unit != 0; unit /= 10) {
    out.push_back(static_cast<char>('0' + value / unit % 10));
  }
}

}  // namespace

struct TimeFormat::Reading {
  std::string_view rest;
  /// By Part, up to ZoneHour.
  std::array<int, 10> numbers = {0, 0, 1, 1, 0, -1, 0, 0, 0, 0};
  std::string_view fraction{};
  char zone_sign = 0;
  bool afternoon = false;

  int& operator[](Part part) { return numbers.at(static_cast<size_t>(part)); }

  template <typename Predicate>
  std::string_view take(size_t most, Predicate wanted) {
    size_t count = 0;
    while (count < std::min(most, rest.size()) && wanted(rest[count])) ++count;
    return std::exchange(rest, rest.substr(count)).substr(0, count);
  }

  bool take_number(Part part, size_t least, size_t most) {
    const std::string_view digits = take(most, is_digit);
    int& number = (*this)[part] = 0;
    for (const char digit : digits) number = number * 10 + (digit - '0');
    return digits.size() >= least;
  }
};

std::optional<TimeFormat> TimeFormat::compile(std::string_view format) {
  using enum Part;
  static constexpr std::pair<std::string_view, Part> kPatterns[] = {
      {"yyyy", Year},     {"yy", ShortYear}, {"month", MonthName}, {"mon", ShortMonthName},
      {"mm", Month},      {"day", DayName},  {"dy", DayName},      {"dd", Day},
      {"hh24", Hour},     {"hh12", Hour12},  {"hh", Hour12},       {"mi", Minute},
      {"ss", Second},     {"ms", Fraction},  {"us", Fraction},     {"ff1", Fraction},
      {"ff2", Fraction},  {"ff3", Fraction}, {"ff4", Fraction},    {"ff5", Fraction},
      {"ff6", Fraction},  {"am", Meridiem},  {"pm", Meridiem},     {"tzh", ZoneHour},
      {"tzm", ZoneMinute}};
  TimeFormat result;
  const std::string lower = ascii_lower(format);
  for (size_t at = 0; at < format.size();) {
    const std::string_view rest = std::string_view(lower).substr(at);
    const auto* pattern =
        std::find_if(std::begin(kPatterns), std::end(kPatterns),
                     [rest](const auto& known) { return rest.starts_with(known.first); });
    if (pattern != std::end(kPatterns)) {
      const Part part = pattern->second;
      // DDD, SSSS and their like.
      if (!result.tokens_.empty() && result.tokens_.back().part == part) return std::nullopt;
      result.tokens_.push_back({part});
      if (part <= Day || part == ShortMonthName || part == MonthName) {
        result.required_ = result.tokens_.size();
      }
      at += pattern->first.size();
    } else if (rest.starts_with("fm")) {
      at += 2;
    } else if (rest[0] == '"') {
      for (++at; at < format.size() && format[at] != '"'; ++at) {
        result.tokens_.push_back({Literal, format[at]});
      }
      ++at;
    } else if (is_letter(rest[0]) || is_digit(rest[0]) || rest[0] == '\\') {
      return std::nullopt;
    } else {
      result.tokens_.push_back({rest[0] > 0 ? Separator : Literal, format[at++]});
    }
  }
  const auto is_year = [](const Token& token) { return token.part <= ShortYear; };
  if (std::count_if(result.tokens_.begin(), result.tokens_.end(), is_year) != 1)
    return std::nullopt;
  return result;
}

bool TimeFormat::read(size_t index, Reading& reading) const {
  const auto part_at = [this](size_t i) {
    return i < tokens_.size() ? tokens_[i].part : Part::Literal;
  };
  const Part part = part_at(index);
  switch (part) {
    case Part::Year: return reading.take_number(part, 4, 4);
    case Part::ShortYear:
      if (!reading.take_number(part, 2, 2)) return false;
      reading[Part::Year] = reading[part] + (reading[part] < 70 ? 2000 : 1900);
      return true;
    case Part::ZoneHour: {
      const std::string_view sign = reading.take(1, [](char c) { return c == '+' || c == '-'; });
      reading.zone_sign = sign.empty() ? '+' : sign[0];
      return !sign.empty() && reading.take_number(part, 1, 2);
    }
    case Part::Fraction: return !(reading.fraction = reading.take(9, is_digit)).empty();
    case Part::ShortMonthName:
    case Part::MonthName: {
      const std::string name = ascii_lower(reading.take(SIZE_MAX, is_letter));
      const auto* found = std::find_if(kMonthNames.begin(), kMonthNames.end(), [&](auto month) {
        return month.substr(0, part == Part::MonthName ? SIZE_MAX : 3) == name;
      });
      reading[Part::Month] = static_cast<int>(found - kMonthNames.begin()) + 1;
      return found != kMonthNames.end();
    }
    case Part::DayName: return !reading.take(SIZE_MAX, is_letter).empty();
    case Part::Meridiem: {
      const std::string word = ascii_lower(reading.take(2, is_letter));
      reading.afternoon = word == "pm";
      return reading.afternoon || word == "am";
    }
    case Part::Separator: {
      const char wanted = tokens_[index].literal;
      const Part next = part_at(index + 1);
      if (wanted == ' ') {
        return !reading.take(SIZE_MAX, [](char c) { return c == ' '; }).empty() ||
               next == Part::Meridiem || next == Part::ZoneHour;
      }
      return !reading.take(1, [](char c) { return !is_letter(c) && !is_digit(c); }).empty();
    }
    case Part::Literal:
      return !reading.take(1, [&](char c) { return c == tokens_[index].literal; }).empty();
    default: {
      // Between numbers that touch, only their widths tell where one ends.
      const bool touches = part_at(index + 1) <= Part::ZoneMinute ||
                           (index != 0 && part_at(index - 1) <= Part::ZoneHour);
      return reading.take_number(part, touches ? 2 : 1, 2);
    }
  }
}

bool TimeFormat::respell(std::string_view text, TypeKind kind, std::string& out) const {
  Reading reading{trimmed(text)};
  size_t index = 0;
  for (; index < tokens_.size() && (index < required_ || !reading.rest.empty()); ++index) {
    if (!read(index, reading)) return false;
  }
  const auto is_meridiem = [](const Token& token) { return token.part == Part::Meridiem; };
  if (!reading.rest.empty()) return false;
  if (const int hour = reading[Part::Hour12]; hour >= 0) {
    if (hour == 0 || hour > 12 ||
        std::any_of(&tokens_[index - 1] + 1, &tokens_.back() + 1, is_meridiem)) {
      return false;
    }
    reading[Part::Hour] = hour % 12 + (reading.afternoon ? 12 : 0);
  } else if (reading.afternoon && reading[Part::Hour] < 12) {
    reading[Part::Hour] += 12;
  }

  const auto put = [&](char before, Part part) {
    out.push_back(before);
    append_digits(out, reading[part], 2);
  };
  append_digits(out, reading[Part::Year], 4);
  put('-', Part::Month);
  put('-', Part::Day);
  if (kind == TypeKind::Date) return true;
  put(' ', Part::Hour);
  put(':', Part::Minute);
  put(':', Part::Second);
  if (!reading.fraction.empty()) out.append(".").append(reading.fraction);
  if (kind != TypeKind::TimestampTz || reading.zone_sign == 0) return true;
  put(reading.zone_sign, Part::ZoneHour);
  put(':', Part::ZoneMinute);
  return true;
}

}  // namespace raw_fdw

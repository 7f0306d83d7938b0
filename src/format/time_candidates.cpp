#include "format/time_candidates.h"

#include <algorithm>
#include <array>
#include <span>
#include <utility>

#include "base/ascii.h"

namespace raw_fdw {
namespace {

constexpr std::string_view kEnglishMonths[] = {"january",   "february", "march",    "april",
                                               "may",       "june",     "july",     "august",
                                               "september", "october",  "november", "december"};
constexpr std::string_view kEnglishWeekdays[] = {"sunday",   "monday", "tuesday", "wednesday",
                                                 "thursday", "friday", "saturday"};

bool is_name_among(std::span<const std::string_view> names, std::string_view word) {
  const auto same = [](char lower, char c) { return lower == (c | 0x20); };
  return std::ranges::any_of(names, [&](std::string_view name) {
    return std::ranges::equal(word.size() == 3 ? name.substr(0, 3) : name, word, same);
  });
}

/// Removes a weekday and its separator from the start of `text`, and returns their format.
std::string take_weekday(std::string_view& text) {
  const size_t letters = std::ranges::find_if_not(text, is_letter) - text.begin();
  if (!is_name_among(kEnglishWeekdays, text.substr(0, letters))) return "";
  const size_t end = std::min(text.find_first_not_of(", ", letters), text.size());
  const bool has_comma = text.substr(letters).starts_with(',');
  text.remove_prefix(end);
  return std::string(letters == 3 ? "Dy" : "Day") + (has_comma ? ", " : " ");
}

/// The formats that the date at the start of `text` could have, using the separators in `text`.
std::vector<std::string> date_formats_for(std::string_view text) {
  std::array<std::string_view, 5> parts;  // The three parts of a date, and the two separators.
  for (size_t i = 0; i < parts.size(); ++i) {
    const auto kind = [](char c) { return is_digit(c) ? 1 : is_letter(c) ? 2 : 0; };
    size_t size = 0;
    while (size < text.size() && kind(text[size]) == kind(text[0])) ++size;
    if (size == 0 || (kind(text[0]) == 0) != (i % 2 == 1)) return {};
    parts.at(i) = std::exchange(text, text.substr(size)).substr(0, size);
    if (i % 2 == 1 && (size > 2 || parts.at(i).find_first_not_of("/.-, ") != std::string::npos))
      return {};
  }
  const auto join = [&parts](const std::string& a, const std::string& b, const std::string& c) {
    return a + std::string(parts[1]) + b + std::string(parts[3]) + c;
  };
  const auto is_number_or_month = [](std::string_view part) {
    return is_digit(part[0]) || is_name_among(kEnglishMonths, part);
  };
  if (!is_number_or_month(parts[0]) || !is_number_or_month(parts[2]) || !is_digit(parts[4][0]))
    return {};
  const std::string year = parts[4].size() == 4 ? "YYYY" : "YY";
  if (is_letter(parts[0][0])) return {join("Mon", "DD", year), join("Month", "DD", year)};
  const bool year_first = parts[0].size() == 4;
  if (is_letter(parts[2][0])) {
    if (year_first) return {join("YYYY", "Mon", "DD"), join("YYYY", "Month", "DD")};
    return {join("DD", "Mon", year), join("DD", "Month", year)};
  }
  if (parts[1] != parts[3] || parts[1] == "," || parts[1] == " ") return {};
  if (year_first) return {join("YYYY", "MM", "DD")};
  // A value such as 1.2.24 is more likely a version number than a date.
  if (year == "YY" && parts[1] != "/" && (parts[0].size() != 2 || parts[2].size() != 2)) return {};
  std::vector formats = {join("DD", "MM", year), join("MM", "DD", year)};
  if (year == "YY") formats.push_back(join("YY", "MM", "DD"));
  return formats;
}

}  // namespace

std::vector<std::string> time_formats_for(std::string_view text) {
  const std::string weekday = take_weekday(text);
  std::vector<std::string> formats = {"iso", "rfc2822"};
  const std::vector<std::string> dates = date_formats_for(text);
  for (const char* time : {"",
                           " HH24:MI",
                           " HH24:MI:SS",
                           " HH24:MI:SS.US",
                           " HH24:MI:SS.FF9",
                           " HH12:MI AM",
                           " HH12:MI:SS AM",
                           " HH12:MI:SS.FF9 AM",
                           ", HH24:MI:SS",
                           ", HH12:MI:SS AM",
                           ":HH24:MI:SS",
                           ":HH24:MI:SS.FF9",
                           " HH24:MI:SS TZ",
                           " HH24:MI:SS.FF9 TZ",
                           " HH12:MI:SS AM TZ",
                           " HH12:MI:SS.FF9 AM TZ",
                           ", HH24:MI:SS TZ",
                           ", HH12:MI:SS AM TZ",
                           ":HH24:MI:SS TZ",
                           ":HH24:MI:SS.FF9 TZ"}) {
    for (const std::string& date : dates) formats.emplace_back(weekday).append(date).append(time);
  }
  if (weekday == "Dy ") {  // As the program date and the function ctime print it.
    formats.insert(formats.end(), {"Dy Mon DD HH24:MI:SS YYYY", "Dy Mon DD HH24:MI:SS.FF9 YYYY",
                                   "Dy Mon DD HH24:MI:SS TZ YYYY"});
  }
  if (text.size() >= 8 && std::ranges::all_of(text, is_digit))
    formats.insert(formats.end(), {"YYYYMMDD", "YYYYMMDDHH24MISS"});
  if (text.size() >= sizeof "20000101T0000" - 1 && text[8] == 'T' && is_digit(text[0])) {
    for (const char* end : {"", ".FF9", " TZ", ".FF9 TZ"})
      formats.push_back(std::string("YYYYMMDD\"T\"HH24MISS") + end);
  }
  return formats;
}

bool is_month_or_weekday(std::string_view word) {
  return is_name_among(kEnglishMonths, word) || is_name_among(kEnglishWeekdays, word);
}

}  // namespace raw_fdw

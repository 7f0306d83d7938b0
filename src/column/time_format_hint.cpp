#include "column/time_format_hint.h"

#include <algorithm>
#include <utility>

#include "base/ascii.h"
#include "column/time_format.h"

namespace raw_fdw {
namespace {

using PatternTranslation = std::pair<std::string_view, std::string_view>;

/// Of two patterns that start alike, the longer comes first. PostgreSQL's own patterns are listed
/// too, since users mix the conventions.
// clang-format off
constexpr PatternTranslation kForeignPatterns[] = {
    {"%Y", "YYYY"}, {"%y", "YY"}, {"%m", "MM"}, {"%B", "Month"}, {"%b", "Mon"}, {"%d", "DD"},
    {"%e", "DD"}, {"%A", "Day"}, {"%a", "Dy"}, {"%H", "HH24"}, {"%I", "HH12"}, {"%M", "MI"},
    {"%S", "SS"}, {"%f", "US"}, {"%p", "AM"}, {"%z", "TZHTZM"}, {"%:z", "TZH:TZM"},
    {"%F", "YYYY-MM-DD"}, {"%T", "HH24:MI:SS"},
    {"Month", "Month"}, {"Mon", "Mon"}, {"MON", "MON"}, {"Day", "Day"}, {"Dy", "Dy"},
    {"HH24", "HH24"}, {"hh24", "HH24"}, {"HH12", "HH12"}, {"hh12", "HH12"}, {"MI", "MI"},
    {"mi", "MI"}, {"MS", "MS"}, {"US", "US"}, {"AM", "AM"}, {"PM", "AM"}, {"TZH", "TZH"},
    {"TZM", "TZM"},
    {"yyyy", "YYYY"}, {"YYYY", "YYYY"}, {"uuuu", "YYYY"}, {"yy", "YY"}, {"YY", "YY"},
    {"MMMM", "Month"}, {"MMM", "Mon"}, {"MM", "MM"}, {"M", "MM"}, {"mm", "MM"}, {"m", "MM"},
    {"EEEE", "Day"}, {"dddd", "Day"}, {"EEE", "Dy"}, {"ddd", "Dy"},
    {"dd", "DD"}, {"DD", "DD"}, {"d", "DD"}, {"D", "DD"},
    {"HH", "HH24"}, {"H", "HH24"}, {"hh", "HH24"}, {"h", "HH24"},
    {"SSSSSS", "US"}, {"SSS", "MS"}, {"SS", "SS"}, {"ss", "SS"}, {"s", "SS"},
    {"a", "AM"}, {"A", "AM"}, {"XXX", "TZH:TZM"}, {"XX", "TZHTZM"}, {"X", "TZH"},
    {"ZZ", "TZHTZM"}, {"Z", "TZHTZM"}, {"T", "\"T\""}};
// clang-format on

std::string translate_time_format(std::string_view format) {
  std::string result;
  std::string_view previous;
  for (bool quoted = false; !format.empty();) {
    const auto* pattern = std::ranges::find_if(
        kForeignPatterns, [format](const auto& known) { return format.starts_with(known.first); });
    if (quoted || pattern == std::end(kForeignPatterns)) {
      const bool is_quote = format[0] == '\'' || format[0] == '"';
      quoted = quoted != is_quote;
      result.push_back(is_quote ? '"' : format[0]);
      format.remove_prefix(1);
      continue;
    }
    const bool is_minute = pattern->second == "MM" && previous.starts_with("HH");
    previous = is_minute ? "MI" : pattern->second;
    result.append(previous);
    format.remove_prefix(pattern->first.size());
  }
  const size_t hour = result.find("HH24");
  if (hour != std::string::npos && result.find("AM") != std::string::npos)
    result.replace(hour, 4, "HH12");
  return result;
}

}  // namespace

std::optional<std::string> intended_time_format(std::string_view format, std::string_view value) {
  std::string intended = translate_time_format(format);
  const std::optional<TimeFormat> compiled = TimeFormat::compile(intended);
  std::string unused;
  if (intended == format || !compiled || !compiled->respell(value, TypeKind::Timestamp, unused))
    return std::nullopt;
  return intended;
}

}  // namespace raw_fdw

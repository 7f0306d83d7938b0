#include "column/zone_names.h"

#include <algorithm>
#include <cstdlib>

#include "base/ascii.h"

namespace raw_fdw {
namespace {

constexpr std::pair<std::string_view, int> kUsualZones[] = {
    {"UTC", 0},     {"Z", 0},       {"GMT", 0},    {"UT", 0},     {"utc", 0},    {"z", 0},
    {"WET", 0},     {"WEST", 60},   {"BST", 60},   {"CET", 60},   {"CEST", 120}, {"MET", 60},
    {"MEST", 120},  {"MEZ", 60},    {"MESZ", 120}, {"EET", 120},  {"EEST", 180}, {"EST", -300},
    {"EDT", -240},  {"CDT", -300},  {"MST", -420}, {"MDT", -360}, {"PST", -480}, {"PDT", -420},
    {"AKST", -540}, {"AKDT", -480}, {"HST", -600}, {"ADT", -180}, {"NST", -210}, {"NDT", -150},
    {"BRT", -180},  {"BRST", -120}, {"WAT", 60},   {"CAT", 120},  {"SAST", 120}, {"EAT", 180},
    {"IDT", 180},   {"PKT", 300},   {"ICT", 420},  {"WIB", 420},  {"WITA", 480}, {"HKT", 480},
    {"SGT", 480},   {"PHT", 480},   {"JST", 540},  {"KST", 540},  {"AWST", 480}, {"ACST", 570},
    {"ACDT", 630},  {"AEST", 600},  {"AEDT", 660}, {"NZST", 720}, {"NZDT", 780}};

constexpr ZoneMeaning kAmbiguousZones[] = {{"CST", -360, " CDT EST EDT MST MDT PST PDT "},
                                           {"CST", 480, ""},
                                           {"IST", 330, ""},
                                           {"IST", 120, " IDT "},
                                           {"IST", 60, ""},
                                           {"AST", -240, " ADT "},
                                           {"AST", 180, ""},
                                           {"MSK", 180, ""},
                                           {"MSK", 240, ""}};

template <typename Predicate>
std::string_view take_zone_part(std::string_view& text, Predicate belongs) {
  const std::string_view run =
      text.substr(0, std::ranges::find_if_not(text, belongs) - text.begin());
  text.remove_prefix(run.size());
  return run;
}

bool starts_with_sign(std::string_view text) {
  return text.starts_with('+') || text.starts_with('-');
}

/// Takes ±H, ±HH, ±HHMM, ±H:MM or ±HH:MM.
std::optional<int> take_zone_offset(std::string_view& text) {
  if (!starts_with_sign(text)) return std::nullopt;
  const int sign = text[0] == '-' ? -1 : 1;
  text.remove_prefix(1);
  std::string_view hours = take_zone_part(text, is_digit);
  std::string_view minutes = "00";
  if (hours.size() == 4) {
    minutes = hours.substr(2);
    hours.remove_suffix(2);
  } else if (text.starts_with(':')) {
    text.remove_prefix(1);
    minutes = take_zone_part(text, is_digit);
  }
  if (hours.empty() || hours.size() > 2 || minutes.size() != 2) return std::nullopt;
  const auto number = [](std::string_view digits) {
    return (digits.size() == 2 ? 10 * (digits[0] - '0') : 0) + (digits.back() - '0');
  };
  if (number(hours) > 15 || number(minutes) > 59) return std::nullopt;
  return sign * (60 * number(hours) + number(minutes));
}

/// Removes the rest of `text` if that only names the zone whose offset precedes it.
void drop_zone_remark(std::string_view& text) {
  const std::string_view rest = trimmed(text);
  const auto is_capital = [](char c) { return c >= 'A' && c <= 'Z'; };
  if ((rest.starts_with('(') && rest.ends_with(')')) ||
      (rest.starts_with('[') && rest.ends_with(']')) ||
      (rest.size() >= 3 && rest.size() <= 5 && std::ranges::all_of(rest, is_capital)))
    text.remove_prefix(text.size());
}

}  // namespace

std::optional<ZoneNames> parse_zone_names(std::string_view list) {
  ZoneNames names;
  while (!trimmed(list).empty()) {
    std::string_view entry = list.substr(0, list.find(','));
    list.remove_prefix(std::min(entry.size() + 1, list.size()));
    entry = trimmed(entry);
    const std::string_view name = take_zone_part(entry, is_letter);
    entry = trimmed(entry);
    if (name.empty() || !entry.starts_with('=')) return std::nullopt;
    entry = trimmed(entry.substr(1));
    const std::optional<int> offset = take_zone_offset(entry);
    if (!offset || !entry.empty() || !names.emplace(name, *offset).second) return std::nullopt;
  }
  return names;
}

std::optional<int> usual_zone_offset(std::string_view name) {
  for (const auto& [known, offset] : kUsualZones) {
    if (known == name) return offset;
  }
  return std::nullopt;
}

std::span<const ZoneMeaning> ambiguous_zones() { return kAmbiguousZones; }

std::optional<int> take_zone(std::string_view& text, const ZoneNames& names) {
  const std::string_view name = take_zone_part(text, is_letter);
  if (name.empty() || ((name == "UTC" || name == "GMT") && starts_with_sign(text))) {
    const std::optional<int> offset = take_zone_offset(text);
    // Go repeats the offset of a zone that has no name.
    if (std::string_view rest = trimmed(text);
        offset && take_zone_offset(rest) == offset && rest.empty())
      text.remove_prefix(text.size());
    drop_zone_remark(text);
    return offset;
  }
  if (name == "Z" && text.starts_with('[')) drop_zone_remark(text);
  const auto given = names.find(name);
  return given != names.end() ? given->second : usual_zone_offset(name);
}

void append_zone_offset(int minutes, std::string& out) {
  const auto digit = [](int value) { return static_cast<char>('0' + value % 10); };
  const int hour = std::abs(minutes) / 60;
  const int minute = std::abs(minutes) % 60;
  out.append({minutes < 0 ? '-' : '+', digit(hour / 10), digit(hour), ':', digit(minute / 10),
              digit(minute)});
}

}  // namespace raw_fdw

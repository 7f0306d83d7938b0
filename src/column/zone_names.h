#pragma once

// Time zones as files spell them. Their meaning depends on no setting of the session.

#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace raw_fdw {

/// Abbreviations and their offsets, in minutes east of Greenwich.
using ZoneNames = std::map<std::string, int, std::less<>>;

/// Parses a list such as "IST=+05:30, CST=+08". Returns nothing if the list is malformed.
std::optional<ZoneNames> parse_zone_names(std::string_view list);

/// Returns the offset of an abbreviation that has only one common meaning.
std::optional<int> usual_zone_offset(std::string_view name);

/// One meaning of an abbreviation that has several.
struct ZoneMeaning {
  std::string_view name;
  int offset;
  /// The abbreviations that settle this meaning if they occur in the same column, between spaces.
  std::string_view companions;
};

std::span<const ZoneMeaning> ambiguous_zones();

/// Removes a zone from the start of `text`, and returns its offset in minutes east of Greenwich.
/// A zone is an offset, one of `names`, or a usual abbreviation. UTC+2 lies east, as everywhere but
/// in POSIX. A remark after the zone, as in "+0200 (CEST)" or "+02:00[Europe/Rome]", is removed
/// too.
std::optional<int> take_zone(std::string_view& text, const ZoneNames& names);

/// Appends an offset as ±HH:MM.
void append_zone_offset(int minutes, std::string& out);

}  // namespace raw_fdw

#include "format/outline.h"

namespace raw_fdw {

ZoneMap StatedBounds::zone() const {
  if (nulls == rows) return {.nulls = 1};
  ZoneMap zone{.values = 1, .nulls = nulls != 0 ? 1U : 0, .scale = scale};
  switch (extremes) {
    case Extremes::Unknown: zone.deferred = 1; break;
    case Extremes::Keys:
      zone.min = least_key;
      zone.max = nan_key.value_or(greatest_key);
      break;
    case Extremes::Strings:
      zone.min = prefix_key_of(least_string);
      zone.max = prefix_key_of(greatest_string);
      break;
  }
  return zone;
}

bool StatedBounds::excludes(const ValueSet& set) const {
  if (nulls == rows) return true;
  if (extremes == Extremes::Unknown) return false;
  if (const auto* keys = std::get_if<KeySet>(&set)) {
    const ZoneMap within{.min = least_key, .max = greatest_key, .values = 1, .scale = scale};
    return match_zone_values(set, within) == ZoneMatch::None &&
           !(nan_key && keys->ranges.contains(Int128{*nan_key}));
  }
  const auto& strings = std::get<StringSet>(set);
  const size_t below = strings.edges_up_to(least_string);
  return below == strings.edges_up_to(greatest_string) && !strings.inside_after(below);
}

}  // namespace raw_fdw

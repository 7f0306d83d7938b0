#include "column/value_set.h"

#include <algorithm>
#include <array>
#include <vector>

namespace raw_fdw {
namespace {

ZoneMatch all_or_none(bool inside) { return inside ? ZoneMatch::All : ZoneMatch::None; }

ZoneMatch match_set(const KeySet& set, const ZoneMap& zone) {
  const Int128 unit = set.unit(zone.scale);
  const size_t below = set.ranges.edges_up_to(zone.min * unit);
  if (below != set.ranges.edges_up_to(zone.max * unit)) return ZoneMatch::Some;
  return all_or_none(set.ranges.inside_after(below));
}

ZoneMatch match_set(const StringSet& set, const ZoneMap& zone) {
  // An edge whose prefix lies within the zone may fall on either side of any value in it.
  const std::vector<std::string>& edges = set.edges();
  const auto next = std::partition_point(edges.begin(), edges.end(), [&](const std::string& edge) {
    return prefix_key_of(edge) < zone.min;
  });
  if (next != edges.end() && prefix_key_of(*next) <= zone.max) return ZoneMatch::Some;
  return all_or_none(set.inside_after(next - edges.begin()));
}

template <typename Key, typename Predicate>
bool all_ranges(const RangeSet<Key>& set, Predicate holds) {
  const std::vector<Key>& edges = set.edges();
  if (set.inside_after(0) || set.inside_after(edges.size())) return false;
  for (size_t i = 0; i < edges.size(); i += 2) {
    if (!holds(edges[i], edges[i + 1])) return false;
  }
  return true;
}

}  // namespace

ZoneMatch match_zone_values(const ValueSet& set, const ZoneMap& zone) {
  return std::visit([&zone](const auto& values) { return match_set(values, zone); }, set);
}

size_t edges_within(const ValueSet& set, const ZoneMap& zone) {
  const auto* keys = std::get_if<KeySet>(&set);
  if (keys == nullptr) return std::get<StringSet>(set).edges().size();
  const Int128 unit = keys->unit(zone.scale);
  return keys->ranges.edges_up_to(zone.max * unit) - keys->ranges.edges_up_to(zone.min * unit);
}

bool is_points(const ValueSet& set) {
  if (const auto* keys = std::get_if<KeySet>(&set)) {
    // Neighbours in a list of integers make one range, and so do the two zeros of a float.
    constexpr int kNeighbours = 4;
    return all_ranges(keys->ranges,
                      [](Int128 from, Int128 to) { return to - from <= kNeighbours; });
  }
  return all_ranges(std::get<StringSet>(set), [](const std::string& from, const std::string& to) {
    return to.size() == from.size() + 1 && to.back() == '\0' && to.starts_with(from);
  });
}

int64_t prefix_key_of(std::string_view text) {
  std::array<char, 8> prefix{};
  text.copy(prefix.data(), prefix.size());
  return prefix_key({prefix.data(), prefix.size()});
}

}  // namespace raw_fdw

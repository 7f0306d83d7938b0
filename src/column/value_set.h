#pragma once

// The sets of values that a test of one column accepts. A set says nothing about NULLs and deferred
// values.

#include <cstddef>
#include <cstdint>
#include <string>
#include <variant>

#include "base/bits.h"
#include "column/range_set.h"
#include "column/segment.h"

namespace raw_fdw {

/// A set of keys. The keys of a numeric are at scale kMaxDigits, to which those of every segment
/// can be converted.
struct KeySet {
  RangeSet<Int128> ranges;
  bool numeric = false;

  /// The factor that converts a segment's key at `scale` to a key of the set.
  int64_t unit(int32_t scale) const { return numeric ? kPowersOfTen[kMaxDigits - scale] : 1; }
};

/// Strings in the order of their bytes.
using StringSet = RangeSet<std::string>;

using ValueSet = std::variant<KeySet, StringSet>;

/// How many of a zone's rows or values match. Some also means that the zone map cannot tell.
enum class ZoneMatch { None, Some, All };

/// Tells from the zone map alone how many of a zone's values are in `set`. The zone must have at
/// least one value.
ZoneMatch match_zone_values(const ValueSet& set, const ZoneMap& zone);

/// Whether the set is a list of single values, as `=` and IN make. Its edges then come in pairs.
bool is_points(const ValueSet& set);

/// The number of a set's edges that may lie among the values of a zone.
size_t edges_within(const ValueSet& set, const ZoneMap& zone);

/// Whether the set is small enough to be held against each partition of each chunk.
inline bool suits_partitions(const ValueSet& set) {
  constexpr size_t kMostEdges = 512;
  const auto* keys = std::get_if<KeySet>(&set);
  return (keys != nullptr ? keys->ranges.edges().size()
                          : std::get<StringSet>(set).edges().size()) <= kMostEdges;
}

/// prefix_key() of a string that has no padding.
int64_t prefix_key_of(std::string_view text);

/// Returns `count` divided by `unit`, rounded up.
constexpr Int128 units_from(Int128 count, int64_t unit) {
  return unit == 1 ? count : count / unit + (count % unit > 0 ? 1 : 0);
}

}  // namespace raw_fdw

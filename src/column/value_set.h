#pragma once

// The values that a test of one column accepts. They say nothing of NULLs and deferred values.

#include <cstddef>
#include <cstdint>
#include <string>
#include <variant>

#include "base/bits.h"
#include "column/range_set.h"
#include "column/segment.h"

namespace raw_fdw {

/// Keys of a column. Those of a numeric are at scale kMaxDigits, which every segment's fit.
struct KeySet {
  RangeSet<Int128> ranges;
  bool numeric = false;

  /// What one of a segment's keys at `scale` counts for in the set.
  int64_t unit(int32_t scale) const { return numeric ? kPowersOfTen[kMaxDigits - scale] : 1; }
};

/// Strings in the order of their bytes.
using StringSet = RangeSet<std::string>;

using ValueSet = std::variant<KeySet, StringSet>;

/// How many of some rows or values match, as far as is known.
enum class Verdict { None, Some, All };

/// Judges the values, of which there must be one, from their zone map alone.
Verdict judge_values(const ValueSet& set, const ZoneMap& zone);

/// Whether the set is a list of single values, as `=` and IN make. Its edges then come in pairs.
bool is_points(const ValueSet& set);

/// prefix_key() of a string that has no padding.
int64_t prefix_key_of(std::string_view text);

/// The least whole number of `unit`s that is not below `count`.
constexpr Int128 units_from(Int128 count, int64_t unit) {
  return unit == 1 ? count : count / unit + (count % unit > 0 ? 1 : 0);
}

}  // namespace raw_fdw

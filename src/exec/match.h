#pragma once

// Tests of one column's values against a set. They know nothing of NULLs and deferred values.

#include <cstdint>
#include <string>

#include "base/bits.h"
#include "base/simd.h"
#include "column/segment.h"
#include "exec/range_set.h"

namespace raw_fdw {

/// Keys of a column. Those of a numeric are at scale kMaxDigits, which every segment's fit.
struct KeySet {
  RangeSet<Int128> ranges;
  bool numeric = false;
};

/// Strings in the order of their bytes.
using StringSet = RangeSet<std::string>;

/// How many of some rows or values match, as far as is known.
enum class Verdict { None, Some, All };

/// Judges the values, of which there must be one, from their zone map alone.
Verdict judge_values(const KeySet& set, const ZoneMap& zone);
Verdict judge_values(const StringSet& set, const ZoneMap& zone);

/// Writes a bit per row. Those of rows without a value, and past the last row, mean nothing.
void match_values(const KeySet& set, const Segment& segment, uint64_t* bitmap, Simd simd);
void match_values(const StringSet& set, const Segment& segment, uint64_t* bitmap, Simd simd);

}  // namespace raw_fdw

#pragma once

#include <vector>

#include "column/sketch.h"

namespace raw_fdw {

struct ColumnCounts {
  double rows = 0;  ///< The table's rows when the statistics were made.
  double null_share = 0;
  double deferred_share = 0;
  double distinct_values = 0;  ///< 0 if unknown.
  /// How many of the sampled values were typically drawn from one run of equal values. A value is
  /// common only if it is in the sample more often than such runs explain.
  double run_length = 1;
};

/// What the planner is told of a column, whether it comes from scans or from a sample of the files.
struct ColumnStatistics : ColumnCounts {
  /// The sketch must have rows.
  static ColumnStatistics of(const ColumnSketch& sketch);

  /// A sample of the rows that have a value. It is empty if it would not represent all rows.
  std::vector<ColumnSketch::Sample> values{};
};

/// Whether so many of the values are deferred that the others say little about the column.
constexpr bool defers_too_many(uint64_t deferred, uint64_t values) { return 4 * deferred > values; }

}  // namespace raw_fdw

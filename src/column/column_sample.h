#pragma once

#include <cstdint>
#include <vector>

#include "column/distinct_estimator.h"
#include "column/segment_builder.h"
#include "column/statistics.h"

namespace raw_fdw {

/// The values of a column in a few stretches of consecutive rows, and what they say of all rows.
class ColumnSample {
 public:
  /// The table from which the stretches were taken.
  struct Population {
    double rows = 0;
    double files = 1;
    /// Whether the stretches come from all over the table. Otherwise they are the starts of a few
    /// files.
    bool is_spread = true;
  };

  explicit ColumnSample(TypeKind kind) : kind_(kind) {}

  /// Adds the next rows of the current stretch. It seals the builder.
  void add(SegmentBuilder& builder);
  void end_stretch() { distinct_.end_stretch(); }

  ColumnStatistics statistics(const Population& population) const;

 private:
  /// An upper bound on the distinct integers or days: how many lie between the sample's extremes,
  /// in steps of the values' greatest common difference. Infinite for other types.
  double possible_values() const;
  /// Whether the values have a trend along the sample, or change so seldom that a trend could be
  /// hidden.
  bool may_drift() const;

  TypeKind kind_;
  uint64_t rows_ = 0;
  uint64_t deferred_ = 0;
  DistinctEstimator distinct_;
  std::vector<ColumnSketch::Sample> values_;  ///< In the order of their rows.
};

}  // namespace raw_fdw

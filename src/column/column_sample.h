#pragma once

#include <cstdint>
#include <vector>

#include "column/distinct_estimator.h"
#include "column/segment.h"
#include "column/statistics.h"

namespace raw_fdw {

/// The values of a column in a few stretches of consecutive rows, and what they say of all rows.
class ColumnSample {
 public:
  /// What the stretches were taken from.
  struct Population {
    double rows = 0;
    double files = 1;
    /// Whether they come from all over the table. Otherwise they are the starts of a few files.
    bool is_spread = true;
  };

  explicit ColumnSample(TypeKind kind) : kind_(kind) {}

  /// Adds the next rows of the current stretch.
  void add(const Segment& segment);
  void end_stretch() { distinct_.end_stretch(); }

  ColumnStatistics statistics(const Population& population) const;

 private:
  /// The integers or days between the extremes that the values' common step leads to.
  double possible_values() const;
  /// Whether the values change along the sample, or so seldom that they may further on.
  bool may_drift() const;

  TypeKind kind_;
  uint64_t rows_ = 0;
  uint64_t deferred_ = 0;
  DistinctEstimator distinct_;
  std::vector<ColumnSketch::Sample> values_;  ///< In the order of their rows.
};

}  // namespace raw_fdw

#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace raw_fdw {

/// Estimates a column's distinct values from a few *stretches* of consecutive rows.
///
/// The usual estimators need rows that were drawn independently. In a stretch of a sorted or
/// clustered column most values repeat, so those estimators would take the sample for nearly
/// complete. Here the occurrences of a value that lie close together count as one *cluster*, and
/// Haas and Stokes's estimator is applied to clusters instead of rows. That estimator needs the
/// number of clusters in the whole column, which follows from how often a row brings a value that
/// the rows before it lack.
class DistinctEstimator {
 public:
  /// Adds the hash of the next value of the current stretch.
  void add(uint64_t hash) { hashes_.push_back(hash); }
  void end_stretch();

  /// The number of values that were added, repetitions included.
  size_t size() const { return hashes_.size(); }

  /// Estimates the distinct values of a column that has `values` values in `files` files. The last
  /// stretch must have ended. The result is exact if the sample holds all values.
  double estimate(double values, double files) const;

 private:
  std::vector<uint64_t> hashes_;
  std::vector<uint32_t> stretch_ends_;
};

}  // namespace raw_fdw

#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace raw_fdw {

/// Estimates a column's distinct values from a few *stretches* of consecutive rows.
///
/// The usual estimators need rows that were drawn independently. In a stretch of a sorted or
/// clustered column most values repeat, so they would take the sample for nearly complete. Here the
/// occurrences of a value that lie close together count as one *cluster*, and Haas and Stokes's
/// estimator is applied to clusters instead of rows. It needs the number of clusters in the whole
/// column, which follows from how often a row brings a value that the rows before it lack.
class DistinctEstimator {
 public:
  /// Adds the hash of the next value of the current stretch.
  void add(uint64_t hash) { hashes_.push_back(hash); }
  void end_stretch();

  /// The values that were added, repetitions included.
  size_t size() const { return hashes_.size(); }

  /// For a column of `values` values in `files` files, whose sampled stretches have all ended. It
  /// is exact if they hold that many values.
  double estimate(double values, double files) const;

 private:
  std::vector<uint64_t> hashes_;
  std::vector<uint32_t> stretch_ends_;
};

}  // namespace raw_fdw

#pragma once

// How many granules and rows an approximate aggregate samples.

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "base/stopwatch.h"

namespace raw_fdw {

/// A file with fewer granules is scanned in about the time that sampling takes.
inline constexpr uint64_t kLeastSampledGranules = 600;

/// The granules that must be sampled before an estimate may stop. A part of the file as large as
/// three quarters of the allowed error is then missed no more often than the bounds may be wrong.
inline double least_granules_for(double relative_error, double confidence) {
  return std::clamp(-std::log1p(-confidence) / std::max(0.75 * relative_error, 1e-9), 100.0,
                    1000.0);
}

/// The granules to sample before the bounds are checked again, so that sampling stops at most about
/// a tenth too late. The first round is large enough to give bounds.
constexpr uint64_t granules_in_round(uint64_t done) {
  return done == 0 ? 32 : std::clamp<uint64_t>(done / 10, 16, 128);
}

/// The rows to draw from each granule until the variances are known.
inline constexpr uint32_t kFirstRowsPerGranule = 64;

/// Beyond this share of a file, scanning all of it is about as quick as sampling further. A request
/// for the exact answer gets only a small sample first.
constexpr double most_sampled_share(double relative_error) {
  return relative_error == 0 ? 1.0 / 16 : 1.0 / 3;
}

/// The costs of sampling one granule. The granule's own cost weighs more where the disk is the
/// limit.
struct SamplingCosts {
  Nanos granule = 0;  ///< The time to read a granule and filter its rows.
  Nanos rows = 0;     ///< The time to evaluate all rows that pass.
};

/// The share of each granule's rows to draw, for the least variance in a given time. See Estimate
/// for the variances. Where granules differ by more than their rows explain, more granules help and
/// more rows do not.
inline double share_of_rows(double between, double within, const SamplingCosts& costs) {
  if (within == 0) return 0;
  return between <= within || costs.rows <= 0
             ? 1
             : std::min(1.0, std::sqrt(costs.granule / costs.rows * within / (between - within)));
}

/// The share of rows beyond which `least_granules` granules would be more precise than is asked.
/// `allowed` is the relative error times Estimate::scale.
inline double enough_share_of_rows(double between, double within, double allowed,
                                   double least_granules) {
  constexpr double kDeviations = 3;  // Half as many again as the bounds use, to be safe.
  const double allowed_variance = least_granules * std::pow(allowed / kDeviations, 2) - between;
  return allowed_variance <= 0 ? 1 : within / (allowed_variance + within);
}

/// How many of a granule's `rows` to draw. With fewer than kLeast, their variance would be a poor
/// guide to the next share.
inline uint32_t rows_to_draw(uint32_t rows, double share) {
  constexpr uint32_t kLeast = 16;
  return std::min(rows, std::max(kLeast, static_cast<uint32_t>(std::ceil(rows * share))));
}

}  // namespace raw_fdw

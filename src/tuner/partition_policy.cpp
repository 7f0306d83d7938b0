#include "tuner/partition_policy.h"

#include <algorithm>
#include <cmath>

namespace raw_fdw {

Splitting choose_splitting(const ValueStatistics& chunk, double cell_overlap) {
  // A value with at most this many rows lies in few cells, like that of a unique key. Homogeneous
  // splits of such a column would stop after the first, since shuffled values are uniform already.
  constexpr uint32_t kFewRows = 2;
  const bool nearly_key = chunk.distinct * kFewRows >= chunk.zone.values;
  const bool clustered = cell_overlap <= 0.25;
  return nearly_key || clustered ? Splitting::QueryBased : Splitting::Homogeneous;
}

/// A part of n rows holds no match with probability (1 - selectivity)^n. Setting that to the share
/// of parts that should be skipped gives n. A homogeneous split aims lower, since later queries
/// split again.
uint32_t count_parts(Splitting splitting, uint32_t rows, uint32_t cells, double selectivity) {
  const bool once = splitting == Splitting::QueryBased;
  const double skipped = once ? 15.0 / 16 : 0.5;
  const double parts =
      rows * std::log1p(-std::clamp(selectivity, 0.999 / rows, 0.999)) / std::log(skipped);
  const uint32_t most = once ? cells : std::min(cells, 8U);
  return std::min(most, std::max(2U, static_cast<uint32_t>(std::ceil(parts))));
}

bool has_stabilized(const ValueStatistics& whole, const ValueStatistics& part) {
  // Chance alone makes a part differ a little, so only a fall of 10% counts. Adding 3 to the excess
  // kurtosis makes it positive.
  const auto fell = [](double from, double to) { return to < 0.9 * from; };
  return !fell(whole.moments.variance(), part.moments.variance()) ||
         !fell(whole.moments.excess_kurtosis() + 3, part.moments.excess_kurtosis() + 3) ||
         !fell(whole.distinct, part.distinct);
}

}  // namespace raw_fdw

#include "tuner/idle_policy.h"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "base/checksum.h"

namespace raw_fdw {

unsigned idle_threads(const IdleResources& idle, std::optional<double> quota) {
  constexpr double kTolerated = 0.35;
  return static_cast<unsigned>(idle.cores / std::min(1.0, quota.value_or(1)) + kTolerated);
}

size_t choose_index(std::span<const IndexCandidate> candidates, RefinementStrategy strategy,
                    uint64_t random) {
  const auto weight = [strategy](const IndexCandidate& index) -> double {
    if (index.set == IndexCandidate::Set::Potential) return static_cast<int>(index.stage);
    const uint64_t misses = index.queries - std::min(index.queries, index.exact_hits);
    switch (strategy) {
      case RefinementStrategy::W1: return index.distance;
      case RefinementStrategy::W2: return index.distance * static_cast<double>(index.queries);
      case RefinementStrategy::W3: return index.distance * static_cast<double>(misses);
      default: return 0;
    }
  };
  const auto rank = [&](size_t i) {
    return std::tuple(candidates[i].set == IndexCandidate::Set::Actual, weight(candidates[i]),
                      mix_hash(mix_hash(random, i), 0));
  };
  size_t best = 0;
  for (size_t i = 1; i < candidates.size(); ++i) {
    if (rank(best) < rank(i)) best = i;
  }
  return best;
}

double retry_seconds(unsigned failures) {
  constexpr double kLongest = 3600;
  return std::min(std::exp2(failures) / 2, kLongest);
}

}  // namespace raw_fdw

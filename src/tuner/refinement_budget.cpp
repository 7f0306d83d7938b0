#include "tuner/refinement_budget.h"

#include <algorithm>
#include <cmath>

namespace raw_fdw {

RefinementBudget RefinementBudget::for_query(const IndexBuildSettings& index_build,
                                             const QueryTimes& times, uint64_t rows,
                                             uint64_t slices, Nanos credit) {
  if (index_build.delta > 0) return {kUnlimited, index_build.delta * static_cast<double>(rows)};
  if (index_build.threshold > 0) {
    const Nanos limit = index_build.threshold * std::pow(1 - index_build.decay, slices);
    // A query that is over the limit anyway must still refine, or no query would ever get under the
    // limit.
    return of_time(credit + (times.statement < limit ? limit - times.statement
                                                     : index_build.budget * times.spent));
  }
  // No one waits for a single one of a statement's many passes, and the more there have been, the
  // more are likely to come. So each may take as long as all before it did without such work.
  if (times.repeating > 0) return of_time(times.repeating);
  // The lower bound keeps an index advancing even if its savings are underestimated.
  return of_time(credit + std::max((1 + index_build.budget) * times.as_scan - times.spent,
                                   index_build.budget * times.spent / 8));
}

void RefinementBudget::spend(Nanos time, uint64_t entries) {
  time_ -= time;
  entries_ -= static_cast<double>(entries);
  used_ = true;
}

Nanos RefinementBudget::left_over(Nanos next_step) const {
  return time_ == kUnlimited ? 0 : std::min(time_, used_ ? 0 : next_step);
}

}  // namespace raw_fdw

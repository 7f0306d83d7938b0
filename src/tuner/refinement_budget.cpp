#include "tuner/refinement_budget.h"

#include <algorithm>
#include <cmath>

namespace raw_fdw {

RefinementBudget RefinementBudget::for_query(const Pace& pace, const QueryTimes& times,
                                             uint64_t rows, uint64_t slices, Nanos credit) {
  if (pace.delta > 0) return {kUnlimited, pace.delta * static_cast<double>(rows)};
  if (pace.threshold > 0) {
    const Nanos limit = pace.threshold * std::pow(1 - pace.decay, slices);
    // A query that is over the limit anyway must still refine, or no query would ever get under the
    // limit.
    return of_time(credit +
                   (times.statement < limit ? limit - times.statement : pace.budget * times.spent));
  }
  // The lower bound keeps an index advancing even if its savings are underestimated.
  return of_time(credit + std::max((1 + pace.budget) * times.as_scan - times.spent,
                                   pace.budget * times.spent / 8));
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

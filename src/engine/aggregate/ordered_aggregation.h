#pragma once

#include <memory>

#include "engine/aggregate/plan.h"
#include "engine/pipeline/operator.h"
#include "engine/sort/sort.h"

namespace raw_fdw {

/// Computes the aggregates of a Feeder. It must follow directly on a Sort by sort_plan().
class OrderedAggregation final : public Transform {
 public:
  OrderedAggregation(const AggregationPlan& plan, const Feeder& feeder,
                     std::shared_ptr<Workspace> workspace);

  const SortPlan& sort_plan() const { return sort_; }

  std::unique_ptr<State> make_state() override;

 private:
  class OrderedState;

  Feeder feeder_;
  std::vector<Domain> domains_;  ///< Of the feeder's rows.
  SortPlan sort_;
  std::shared_ptr<Workspace> workspace_;
};

}  // namespace raw_fdw

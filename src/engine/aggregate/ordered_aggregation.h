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

  /// Whether the sort's rows must have their ids in a further column, and in their place numbers
  /// that are unique and the same for all feeders. Ids repeat above a join or a grouping, yet the
  /// elements of two arrays must line up as they do in PostgreSQL.
  bool takes_serial_numbers() const { return takes_serial_numbers_; }

  std::unique_ptr<State> make_state() override;

 private:
  class OrderedState;

  Feeder feeder_;
  std::vector<Domain> domains_;  ///< Of the feeder's rows.
  SortPlan sort_;
  bool takes_serial_numbers_ = false;
  std::shared_ptr<Workspace> workspace_;
};

}  // namespace raw_fdw

#pragma once

#include "engine/expression/evaluator.h"
#include "engine/pipeline/operator.h"
#include "engine/pipeline/row_condition.h"

namespace raw_fdw {

/// Omits the rows for which a condition is not true, such as the groups that fail HAVING. The
/// conditions on a table's own columns are its scan's Filter instead, which can skip chunks.
class RowFilter final : public Transform {
 public:
  RowFilter(RowCondition condition, Simd simd) : condition_(std::move(condition)), simd_(simd) {}

  std::unique_ptr<State> make_state() override;
  const Batch& decide(const Batch& rows, Backend& backend) override;

  /// Returns how many rows have failed the condition since the last call.
  uint64_t take_removed_count() { return removed_.exchange(0, std::memory_order_relaxed); }

 private:
  class RowFilterState;

  RowCondition condition_;
  Simd simd_;
  std::atomic<uint64_t> removed_ = 0;

  // For decide().
  std::optional<Evaluator> caller_;  ///< Present once the condition has had calls to make.
  Buffer<RowStatus> decided_statuses_;
  Batch decided_;
};

}  // namespace raw_fdw

#pragma once

#include <memory>

#include "engine/join/join_table.h"
#include "engine/pipeline/row_condition.h"

namespace raw_fdw {

/// Looks the rows of the probe side up in a JoinTable. It gives all of the join's rows but the
/// unmatched stored ones, and marks the stored rows that have found a partner.
///
/// Candidates are pairs of row numbers. Only the columns that the condition reads are fetched for
/// them, and the outputs only for those that pass. Whether a pair matches can decide what becomes
/// of other rows, so the task waits while the backend tests the undecided pairs of a batch.
class JoinProbe final : public Transform {
 public:
  /// `condition` reads the plan's condition_inputs, and is null if there is none.
  JoinProbe(std::shared_ptr<JoinTable> table, std::shared_ptr<const RowCondition> condition,
            Simd simd)
      : table_(std::move(table)), condition_(std::move(condition)), simd_(simd) {}

  std::unique_ptr<State> make_state() override;

 private:
  class ProbeState;

  std::shared_ptr<JoinTable> table_;
  std::shared_ptr<const RowCondition> condition_;
  Simd simd_;
};

}  // namespace raw_fdw

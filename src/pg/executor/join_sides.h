#pragma once

#include <array>

#include "engine/join/plan.h"
#include "pg/planner/custom_join_plan.h"

namespace raw_fdw::pg {

/// Lays out what a join needs of its two children as the columns of their batches.
class JoinSides {
 public:
  /// The node's scan row has `left_width` columns of the left child, and then those of the right.
  /// `outputs` and `condition_inputs` are Lists of its Vars. Keeps state in the current memory
  /// context.
  JoinSides(const CustomJoinPlan& plan, int left_width, const List* outputs,
            const List* condition_inputs);

  const JoinPlan& plan() const { return plan_; }

  /// The expression for each column of a side, in terms of its child's output.
  List* expressions(Side side) const { return expressions_[side]; }

  Side side_of(const Var& column) const { return column.varattno > left_width_ ? kRight : kLeft; }
  /// Returns an expression of one side of the scan row in terms of that child's output.
  Expr* in_child(const Expr* expression, Side side) const;

 private:
  uint32_t add(const Expr* expression, Side side);
  uint32_t find_or_add(const Expr* expression, Side side);
  std::vector<JoinColumn> columns_of(const List* vars);

  int left_width_;
  std::array<List*, 2> expressions_{};
  JoinPlan plan_;
};

}  // namespace raw_fdw::pg

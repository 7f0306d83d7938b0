#pragma once

#include <array>
#include <memory>

#include "engine/join/join.h"
#include "pg/executor/explain.h"
#include "pg/executor/join_sides.h"
#include "pg/executor/node_columns.h"
#include "pg/executor/operator_resources.h"
#include "pg/executor/producer.h"
#include "pg/executor/sideways.h"

namespace raw_fdw::pg {

/// Runs the join of a custom scan, whose children are its left and right sides. It produces the
/// columns() of the rows that the join gives and that pass its filter. It holds threads, so it must
/// be part of an Owned.
class Joining final : public Producer {
 public:
  /// Keeps state in the current memory context.
  Joining(CustomScanState* node, const CustomJoinPlan& plan);

  /// All that the node's target list reads of its scan row, and perhaps more.
  NodeColumns& columns() { return columns_; }

  void start(Pipeline pipeline, int64_t first_row_id) override;
  const Batch* next() override;
  void stop() override;
  int64_t end_row_id() const override { return end_row_id_; }

  /// See EngineNode::filter_by().
  void filter_by(const Var& column, const SidewaysFilter& filter);

  /// Has the next pass start afresh. Returns false if that will not read the right side again.
  ///
  /// Once a rescan has come that needs the same right side, its table is kept after each pass, if
  /// it can be probed again. Keeping it from the start would often hold its memory for nothing.
  bool rescan();

  /// Releases all that the join holds, also in PostgreSQL.
  void close();

  void explain_run(const Explanation& explanation) const;

 private:
  enum class Phase { Idle, Probing, Finishing };

  PlanState* child(Side side) const {
    return static_cast<PlanState*>(list_nth(node_->custom_ps, side));
  }
  void build();
  void offer_key_filters();
  void pass_to(Side side, const Expr* key, const SidewaysFilter& filter);

  CustomScanState* node_;
  CustomJoinPlan plan_;
  NodeColumns columns_;
  NodeColumns condition_columns_;
  NodeConditions conditions_;
  NodeConditions filter_;
  JoinSides sides_;
  std::shared_ptr<const JoinPlan> engine_plan_;
  std::array<std::unique_ptr<Producer>, 2> inputs_;
  Bitmapset* right_parameters_;  ///< The executor's parameters on which the right side depends.
  JoinCounters counters_;
  OperatorResources resources_;

  /// Whether a pass has read the right side since one of `right_parameters_` last changed.
  bool has_built_ = false;
  bool keeps_table_ = false;        ///< See rescan().
  bool is_right_filtered_ = false;  ///< Whether a join above has let the right side leave out rows.
  std::optional<Join> join_;

  // The state of the current pass.
  Phase phase_ = Phase::Idle;
  std::vector<std::shared_ptr<const SidewaysFilter::Make>> offered_filters_;
  int64_t end_row_id_ = 0;
};

}  // namespace raw_fdw::pg

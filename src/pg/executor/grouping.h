#pragma once

#include <memory>
#include <optional>

#include "engine/aggregate/aggregation.h"
#include "pg/executor/explain.h"
#include "pg/executor/group_rows.h"
#include "pg/executor/operator_resources.h"
#include "pg/executor/producer.h"
#include "pg/executor/sideways.h"
#include "pg/planner/grouping_plan.h"

namespace raw_fdw::pg {

/// Runs the grouping of a plan node. A first pipeline feeds the input to an Aggregation. A second
/// takes its groups through HAVING, and then either through top rows to PostgreSQL, or on to an
/// operator of the node above. It holds threads, so it must be part of an Owned.
class Grouping {
 public:
  /// Makes the producer of the aggregation's inputs, given their expressions.
  using MakeInput = std::function<std::unique_ptr<Producer>(List* expressions)>;

  /// `plan` has its `outputs` as they are evaluated, with Vars that `inputs` knows, and its
  /// `order_and_limit` as the node has them. `input_parameters` are the executor's parameters on
  /// which the input's rows depend. Keeps state in the current memory context.
  Grouping(ScanState* node, const GroupingPlan& plan, Compiler inputs, const MakeInput& make_input,
           const Bitmapset* input_parameters);
  Grouping(const Grouping&) = delete;
  Grouping& operator=(const Grouping&) = delete;

  /// Stores the next group in the node's scan slot, or leaves that empty. The caller still applies
  /// the node's qual and projection.
  void next();

  /// Returns a producer of `outputs`, expressions of the node's scan row, for the groups that pass
  /// its qual. It takes the place of next(). Returns null if an expression cannot be compiled.
  std::unique_ptr<Producer> producer_of(List* outputs);

  /// If the input may be filtered in place of a `column` of the node's scan row, returns the key to
  /// filter it by, and otherwise null.
  const Expr* accept_filter(const Var& column, const SidewaysFilter& filter);

  /// Has the next pass start afresh. Returns false if that will not read the input again.
  ///
  /// Once a rescan has come that needs the same groups, they are kept after each pass, unless they
  /// have spilled. Keeping them from the start would often hold their memory for nothing.
  bool rescan();
  /// Releases all that the node holds, also in PostgreSQL.
  void close();

  /// `shown` are the outputs as the query has them.
  void explain_plan(const Explanation& explanation, const List* shown) const;
  void explain_run(const Explanation& explanation) const;

 private:
  class GroupProducer;

  /// Feeds the input to a new aggregation and finishes that, unless the groups were kept.
  void aggregate();
  void prepend_top_rows(Pipeline& pipeline) const;
  void start_handing_over();
  void end_pass();
  /// Returns nothing if the groups' first key, or an output of the node, cannot be compiled.
  std::optional<TopRows::Plan> compile_top_rows(ExprContext* context) const;

  ScanState* node_;
  GroupingPlan plan_;
  CompiledAggregation compiled_;
  GroupRows rows_;
  NodeExpressions having_;
  bool has_top_rows_ = false;
  std::unique_ptr<Producer> input_;
  OperatorResources resources_;
  // For EXPLAIN, over all passes.
  uint64_t groups_handed_over_ = 0;
  size_t hash_partitions_ = 0;
  Bitmapset* parameters_;  ///< The executor's parameters on which the groups depend.
  /// Whether a pass has grouped the input since one of `parameters_` last changed.
  bool has_aggregated_ = false;
  bool keeps_groups_ = false;  ///< See rescan().

  // The state of the current pass.
  bool started_ = false;
  bool is_filtered_ = false;  ///< Whether a join has let the input leave out rows.
  std::shared_ptr<Aggregation> aggregation_;
  const Batch* groups_ = nullptr;
  size_t next_group_ = 0;
};

}  // namespace raw_fdw::pg

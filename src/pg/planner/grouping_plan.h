#pragma once

#include <optional>

#include "pg/compat/postgres.h"
#include "pg/planner/sort_order.h"

namespace raw_fdw::pg {

/// A step of the query that the engine can take: GROUP BY, aggregates or DISTINCT. A path keeps it
/// in its private List, and so does the plan node, whose *scan row* has a column for each output.
struct GroupingPlan {
  /// The grouping expressions, and then the Aggrefs and GroupingFuncs. A plan node has them in its
  /// scan target list instead, where PostgreSQL adjusts them.
  List* outputs = NIL;
  int key_count = 0;
  /// An integer List with the bits of the keys of each grouping set. NIL if the query has none.
  List* sets = NIL;
  List* having = NIL;  ///< A plan node has it as its qual instead.

  /// Empty unless only the first groups in this order are wanted.
  SortOrder order{};
  /// The keys of `order`, its LIMIT and any OFFSET. A plan node has them as the first
  /// `order_and_limit_length` of its own expressions instead.
  List* order_and_limit = NIL;
  int order_and_limit_length = 0;

  /// Returns the grouping of an upper stage, given the arguments of GetForeignUpperPaths. Returns
  /// nothing if the stage has none, or has DISTINCT ON or keys that the engine
  /// cannot compare.
  static std::optional<GroupingPlan> of(PlannerInfo* root, UpperRelationKind stage,
                                        RelOptInfo* input, RelOptInfo* output, void* extra);

  List* encode() const;
  static GroupingPlan decode(const List* encoded);

  /// The expressions of a plan node.
  struct NodeLists {
    List* scan_targets;
    List* qual;
    List* expressions;
  };
  /// Moves the expressions out of this, for a plan node. `evaluated` are all that the node
  /// evaluates by itself. Their scan constants are added to its expressions, so that PostgreSQL
  /// sees that the plan depends on their parameters and functions.
  NodeLists take_node_lists(List* evaluated);
};

/// The target of an upper stage's paths.
PathTarget* target_of(PlannerInfo* root, UpperRelationKind stage, RelOptInfo* output);

/// Sets the rows and the costs of a path that groups `input_rows`, which cost `input_cost`.
void set_grouping_costs(PlannerInfo* root, const GroupingPlan& grouping, double input_rows,
                        Cost input_cost, Path& path);

}  // namespace raw_fdw::pg

#pragma once

#include "pg/compat/postgres.h"
#include "pg/planner/grouping_plan.h"

namespace raw_fdw::pg {

/// The custom_private of a custom scan that groups the rows of its one child plan.
struct CustomAggregatePlan {
  GroupingPlan grouping;
  /// The grouping's outputs as the node evaluates them: their Vars are columns of the child.
  List* outputs = NIL;

  List* encode() const;
  static CustomAggregatePlan decode(const List* encoded);
};

/// Offers such a scan wherever a grouping's input comes from the engine, and no table's scan can do
/// the grouping itself: above a join, another grouping, partitions, UNION ALL, or calls to the
/// backend. It takes the arguments of the upper paths' hook.
void add_custom_aggregate_path(PlannerInfo* root, UpperRelationKind stage, RelOptInfo* input,
                               RelOptInfo* output, void* extra);

}  // namespace raw_fdw::pg

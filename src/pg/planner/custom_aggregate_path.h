#pragma once

#include "pg/api/postgres.h"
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

/// Has the planner offer such a scan wherever a grouping's input comes from the engine, but is not
/// one table: from another grouping, from partitions, or from UNION ALL. `methods` must stay valid.
void install_custom_aggregate_paths(const CustomScanMethods* methods);

}  // namespace raw_fdw::pg

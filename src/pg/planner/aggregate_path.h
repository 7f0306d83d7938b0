#pragma once

#include "pg/compat/postgres.h"
#include "pg/planner/scan_plan.h"

namespace raw_fdw::pg {

/// Adds a path that groups and aggregates within the scan, if the scan can evaluate all keys, all
/// aggregates and all of the table's clauses exactly.
void add_aggregate_paths(PlannerInfo* root, UpperRelationKind stage, RelOptInfo* input,
                         RelOptInfo* output, void* extra);

ForeignScan* make_aggregate_plan(ScanPlan plan, List* targets, Plan* outer_plan);

}  // namespace raw_fdw::pg

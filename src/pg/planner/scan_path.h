#pragma once

#include "pg/postgres.h"

namespace raw_fdw::pg {

/// Adds the paths that deliver a table's rows: all, a parallel worker's share, or the top ones.
void add_scan_paths(PlannerInfo* root, RelOptInfo* rel, Oid relation);

/// Makes the plan for any of the wrapper's paths; see ScanPlan.
ForeignScan* make_plan(PlannerInfo* root, RelOptInfo* rel, Oid relation, ForeignPath* path,
                       List* targets, List* clauses, Plan* outer_plan);

}  // namespace raw_fdw::pg

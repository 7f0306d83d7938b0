#pragma once

#include "pg/postgres.h"

namespace raw_fdw::pg {

// The planner's callbacks for the scan of one table.
//
// In the plan, fdw_private lists the attributes to output as integers, and fdw_recheck_quals holds
// the pushed clauses. Nothing in it depends on the file, which a cached plan outlives.

void estimate_size(PlannerInfo* root, RelOptInfo* rel, Oid relation);
void add_scan_paths(PlannerInfo* root, RelOptInfo* rel, Oid relation);
ForeignScan* make_scan_plan(PlannerInfo* root, RelOptInfo* rel, Oid relation, ForeignPath* path,
                            List* targets, List* clauses, Plan* outer_plan);

}  // namespace raw_fdw::pg

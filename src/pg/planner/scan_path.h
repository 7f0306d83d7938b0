#pragma once

#include "pg/compat/postgres.h"
#include "pg/planner/scan_plan.h"

namespace raw_fdw::pg {

/// Makes a path for a base relation, parameterized by `outer` if that is given. The path is not
/// parallel safe, since copies of the scan in several workers could not agree on a version of the
/// file.
Path* make_path(PlannerInfo* root, RelOptInfo* rel, const ScanPlan& plan, double rows, Cost startup,
                Cost total, List* pathkeys = NIL, Relids outer = nullptr);

/// Adds the paths that deliver a table's rows: all, sorted, probed by a join, or a parallel
/// worker's share.
void add_scan_paths(PlannerInfo* root, RelOptInfo* rel, Oid relation);

/// Makes the plan for any of the wrapper's paths; see ScanPlan.
ForeignScan* make_plan(PlannerInfo* root, RelOptInfo* rel, Oid relation, ForeignPath* path,
                       List* targets, List* clauses, Plan* outer_plan);

}  // namespace raw_fdw::pg

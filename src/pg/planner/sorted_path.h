#pragma once

#include "pg/planner/access.h"
#include "pg/planner/scan_plan.h"

namespace raw_fdw::pg {

/// Adds the paths that give rows in an order: the top rows of ORDER BY with LIMIT, and an index's
/// order wherever the query can use it. `plan` and `startup` belong to the unsorted path, and
/// `delivery` is its cost of handing the rows to PostgreSQL.
void add_sorted_paths(PlannerInfo* root, RelOptInfo* rel, const ScanPlan& plan,
                      const AccessCosts& costs, Cost startup, Cost delivery);

}  // namespace raw_fdw::pg

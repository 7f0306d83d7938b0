#pragma once

#include <optional>

#include "pg/planner/access.h"
#include "pg/planner/scan_plan.h"

namespace raw_fdw::pg {

/// Adds the paths by which a nested loop probes the table for each row of other relations. `plan`
/// and `plain_cost` belong to the unparameterized path. Returns a wish for that path to carry, if
/// an index would make probing far cheaper than `plain_cost`.
std::optional<IndexWish> add_parameterized_paths(PlannerInfo* root, RelOptInfo* rel,
                                                 const ScanPlan& plan, const AccessCosts& costs,
                                                 Cost plain_cost);

}  // namespace raw_fdw::pg

#pragma once

#include <vector>

#include "engine/top_rows.h"
#include "pg/compiler/compiler.h"
#include "pg/planner/scan_plan.h"

namespace raw_fdw::pg {

/// Compiles the sort keys of a Sorted plan, which are the first elements of `expressions`. Stops
/// before the first key that vectors cannot order.
std::vector<SortKey> compile_sort_keys(const ScanPlan& plan, const List* expressions,
                                       Compiler& compiler);

}  // namespace raw_fdw::pg

#pragma once

#include "column/statistics.h"
#include "pg/planner/table_info.h"

namespace raw_fdw::pg {

/// Whether row estimates can decide between very different plans for the query at `root`: it joins,
/// groups or has subqueries. A plain scan of one table gets the same plan whatever its values are.
bool plan_depends_on_statistics(const PlannerInfo* root);

/// Returns the statistics of a column of the raw table `rel`, from a sample of its files. One
/// sample serves all the columns that the query filters, joins or groups on, and the cache keeps
/// the result. Returns null if no row could be read, or if `rel` is one of very many partitions.
/// The result lives as long as the table's TableInfo.
const ColumnStatistics* sampled_statistics(PlannerInfo* root, const RelOptInfo* rel,
                                           uint32_t column);

}  // namespace raw_fdw::pg

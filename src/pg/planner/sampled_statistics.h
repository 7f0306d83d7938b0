#pragma once

#include "column/statistics.h"
#include "pg/planner/table_info.h"

namespace raw_fdw::pg {

/// Whether the estimates for the query at `root` decide between plans that are far apart: it joins,
/// groups or has subqueries. A mere scan of one table is planned the same whatever its values are.
bool plan_depends_on_statistics(const PlannerInfo* root);

/// The statistics of a column of the raw table `rel`, from a sample of its files. One look serves
/// all the columns that the query filters, joins or groups on, and the cache keeps the result.
/// Null if no row could be read, or `rel` is one of very many partitions. The result lives as long
/// as the table's TableInfo.
const ColumnStatistics* sampled_statistics(PlannerInfo* root, const RelOptInfo* rel,
                                           uint32_t column);

}  // namespace raw_fdw::pg

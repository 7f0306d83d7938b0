#pragma once

// The custom scan that groups the rows of its child plan; see CustomAggregatePlan.

#include "pg/api/postgres.h"
#include "pg/executor/grouping.h"

namespace raw_fdw::pg {

const CustomScanMethods* custom_aggregate_methods();

/// Returns null unless `node` is such a scan.
Grouping* custom_grouping_of(PlanState* node);

}  // namespace raw_fdw::pg

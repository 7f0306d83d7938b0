#pragma once

#include "pg/planner/join_offer.h"

namespace raw_fdw::pg {

/// Makes the planner allow for underestimated row counts in nested loops that involve raw tables.
///
/// A nested loop is barely the cheapest join for one outer row, and takes hours for a million. The
/// estimate for a filter or a join is easily that far off, and there may be no statistics at all.
/// So such a loop is charged for a pessimistic number of rows, which makes a hash join win. Loops
/// that probe an index where the engine cannot, and joins without a raw table, are left as they
/// are.
///
/// Returns whether it has had the other joins offered again, which runs the hook for them too.
bool guard_nested_loops(const JoinOffer& join);

}  // namespace raw_fdw::pg

#pragma once

namespace raw_fdw::pg {

/// Has the planner allow for low estimates in the nested loops of joins with raw tables. Call once.
///
/// A nested loop is the cheapest join for one outer row, by a hair, and takes hours for a million.
/// The estimate for a filter or a join is easily that far off, and there may be no statistics at
/// all. So such a loop is charged for as many rows as there may well be, which makes a hash join
/// win. Loops that probe an index, and joins without a raw table, are left as they are.
void install_nested_loop_guard();

}  // namespace raw_fdw::pg

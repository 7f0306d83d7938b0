#pragma once

#include "pg/planner/sort_order.h"

namespace raw_fdw::pg {

/// The custom_private of a custom scan that drops those rows of its one child plan which cannot be
/// among the first of an order. Its scan row is the child's output. Its custom_exprs are the keys,
/// for EXPLAIN, and the limit, so that PostgreSQL sees its parameters.
struct TopRowsPlan {
  SortOrder order;
  List* columns = NIL;          ///< A Var for each column of the child.
  List* order_and_limit = NIL;  ///< The keys, among those Vars, and then LIMIT and any OFFSET.

  List* encode() const;
  static TopRowsPlan decode(const List* encoded);
};

/// Offers such a scan, with a sort above it, for an ORDER BY with a LIMIT whose rows come from the
/// engine, but not from one table or a grouping.
void add_top_rows_path(PlannerInfo* root, RelOptInfo* input, RelOptInfo* output);

}  // namespace raw_fdw::pg

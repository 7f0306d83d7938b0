#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// The custom_private of a custom scan that sorts the rows of its one child plan. Its scan row is
/// the child's row.
struct CustomSortPlan {
  List* columns = NIL;      ///< A Var for each column of the child.
  List* keys = NIL;         ///< SortGroupClauses; see keys_in_terms_of().
  Const* offset = nullptr;  ///< If set, so many of the first rows are left out.

  List* encode() const;
  static CustomSortPlan decode(const List* encoded);
};

/// Offers such a scan for the query's ORDER BY, if its input comes from the engine.
void add_sort_path(PlannerInfo* root, RelOptInfo* input, RelOptInfo* output);

/// Offers to have that scan apply the query's OFFSET, so that it need not sort or hand over the
/// rows before it. `input` has the sorted paths, and `output` the final ones.
void add_offset_path(PlannerInfo* root, RelOptInfo* input, RelOptInfo* output,
                     const FinalPathExtraData* limit);

/// What it costs the engine to sort rows, without making tuples of them.
Cost sorting_cost(double rows, int columns, int keys);

}  // namespace raw_fdw::pg

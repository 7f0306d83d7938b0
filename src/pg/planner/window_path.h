#pragma once

#include <optional>

#include "engine/sort/group_limit.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// The custom_private of a custom scan that computes window functions over its one child plan, or
/// its DISTINCT ON. Its scan row is the child's row, followed by the functions. Its qual has the
/// conditions on the functions that PostgreSQL has moved down from an outer query.
struct CustomWindowPlan {
  // See compile_windows().
  List* columns = NIL;
  List* functions = NIL;
  List* clauses = NIL;
  /// Set if there is one order, and the rows beyond this limit cannot matter.
  std::optional<GroupLimit> limit{};

  List* encode() const;
  static CustomWindowPlan decode(const List* encoded);
};

// These offer such a scan for their upper stage, if its input comes from the engine.
void add_window_path(PlannerInfo* root, RelOptInfo* input, RelOptInfo* output);
void add_distinct_on_path(PlannerInfo* root, RelOptInfo* input, RelOptInfo* output);

}  // namespace raw_fdw::pg

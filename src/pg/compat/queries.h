#pragma once

// What the parser and the planner leave in a Query.

#include "pg/compat/postgres.h"

namespace raw_fdw::pg::compat {

/// Makes an analyzed query's targets and HAVING read its tables, as they do before 18, and not the
/// range table entry of its grouping. Returns the other entries.
List* flatten_grouping(Query* query);

/// The conditions on `functions`, the WindowFuncs of `window`, that the planner has taken from an
/// outer query. Whoever computes the functions must enforce them.
List* run_conditions(const WindowClause* window, const List* functions);

/// Returns a pointer to a window's List of such conditions. From 17 on it returns null, since they
/// are a part of the functions.
List** own_run_conditions(WindowClause* window);
void clear_run_conditions(WindowFunc* function);

/// Makes the aggregates in `expression` sort their own input again. From 16 on, planning marks
/// those whose plan does that for them, and a second planning does not take the mark back.
void forget_presorting(Node* expression);

}  // namespace raw_fdw::pg::compat

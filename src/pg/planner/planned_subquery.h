#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Returns a copy of the query of a SubPlan of `root`, in a form that can be planned again. The
/// outer query's columns are the SubPlan's parameters in it, and its conditions are Lists.
///
/// PostgreSQL keeps only what its preprocessing has left of the query. So this returns null unless
/// that reads nothing but tables and CTEs, and has no subquery, LIMIT or window left. It also
/// returns null unless the query gives the same rows each time, and its conditions cannot fail.
Query* recover_subquery(const PlannerInfo* root, const SubPlan& subplan);

/// Returns the addresses of the Lists of conditions in a FROM, as a List. With `only_inner`, they
/// are those that every row of the result must satisfy.
List* condition_lists(Node* from, bool only_inner);

/// Gives a recovered query's conditions the form that the planner starts from.
void prepare_for_planning(Query* query);

}  // namespace raw_fdw::pg

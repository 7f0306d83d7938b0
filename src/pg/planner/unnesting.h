#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Turns subqueries that PostgreSQL would test row by row into joins, where a raw table is
/// involved:
///
/// - A subquery of aggregates that is correlated by equalities is grouped by its sides of them, and
///   becomes the nullable side of a left join. The join's sideways filters then keep the grouping
///   to the groups that are asked for.
/// - NOT IN becomes an anti join, and a condition for its rules about NULL.
///
/// Both evaluate the subquery for more rows than PostgreSQL might, so they are used only if that
/// cannot fail. Call it whenever PostgreSQL has made a RelOptInfo, `rel`. That is the earliest hook
/// that serves a query which has loaded the library, and the last at which its FROM can still
/// change.
void unnest_subqueries(PlannerInfo* root, const RelOptInfo* rel);

}  // namespace raw_fdw::pg

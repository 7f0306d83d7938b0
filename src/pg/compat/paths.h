#pragma once

// Paths and their orders.

#include "pg/compat/postgres.h"

namespace raw_fdw::pg::compat {

ForeignPath* make_scan_path(PlannerInfo* root, RelOptInfo* rel, double rows, Cost startup,
                            Cost total, List* pathkeys, Relids outer, List* details);

/// The path has no rows and costs yet.
ForeignPath* make_upper_path(PlannerInfo* root, RelOptInfo* rel, PathTarget* target, List* details);

/// The nodes of a path that settings such as enable_sort forbid. From 18 on, their number counts
/// before any cost. Until then it is 0, and they cost more.
int disabled_nodes(const Path* path);
void add_disabled_nodes_of(const Path* child, Path* parent);

/// Returns the pathkeys for an order by `op`, if the query has any use for the expression.
List* existing_pathkeys(PlannerInfo* root, Expr* expression, Oid op, Relids relids);

/// The operator that orders values of `type` as `key` does. It is invalid if there is none.
Oid sort_operator(const PathKey* key, Oid type);

/// The EquivalenceMembers of a class that read `rel` and nothing else. It may be a child.
List* members_in(EquivalenceClass* equivalence, const RelOptInfo* rel);

}  // namespace raw_fdw::pg::compat

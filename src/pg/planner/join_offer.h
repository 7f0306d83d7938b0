#pragma once

#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// One way to make a join relation, for which PostgreSQL has just added its own paths: the
/// arguments of add_paths_to_joinrel.
struct JoinOffer {
  PlannerInfo* root;
  RelOptInfo* rel;
  RelOptInfo* outer;
  RelOptInfo* inner;
  JoinType type;
  JoinPathExtraData* extra;
};

/// Whether a query, which has been planned, or a subquery in its FROM scans a raw table.
bool plans_raw_table(const PlannerInfo* root);

/// Whether a raw table is among the tables of `rel`, or may be behind one of its subqueries.
bool reads_raw_table(const PlannerInfo* root, const RelOptInfo* rel);

/// Returns a pessimistic row count for a path. Only a low estimate is raised, and not beyond the
/// rows of the path's largest table.
double pessimistic_rows(const PlannerInfo* root, const Path* path);

}  // namespace raw_fdw::pg

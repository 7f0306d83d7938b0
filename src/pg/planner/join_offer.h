#pragma once

#include "pg/compat/postgres.h"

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

/// Whether a raw table is among the tables of `rel`, or may be behind one of its subqueries.
bool reads_raw_table(const PlannerInfo* root, const RelOptInfo* rel);

}  // namespace raw_fdw::pg

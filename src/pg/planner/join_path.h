#pragma once

#include "pg/planner/join_offer.h"

namespace raw_fdw::pg {

/// Whether the engine may join the tables of a query. A query that locks or changes rows must be
/// able to join one of them again, which only PostgreSQL's joins can do.
bool may_join_in_engine(const PlannerInfo* root);

/// Offers the engine's join, if a raw table is on either side; see CustomJoinPlan.
void add_join_paths(const JoinOffer* offer);

}  // namespace raw_fdw::pg

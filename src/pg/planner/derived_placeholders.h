#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Has the scan of `rel` compute the derived columns that joins, aggregates and windows above it
/// use, so that those get plain values in place of a jsonb or an array. It wraps the expressions in
/// PlaceHolderVars. Call it from get_relation_info_hook, before the scan's targets are collected.
void place_derived_columns(PlannerInfo* root, const RelOptInfo* rel, Oid relation);

/// Returns a copy of `expressions` with each PlaceHolderVar replaced by what it holds.
List* without_placeholders(List* expressions);

}  // namespace raw_fdw::pg

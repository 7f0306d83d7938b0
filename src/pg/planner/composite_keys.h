#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Mends the estimates for the joins of a raw table on several columns. Call once for each such
/// table, when the sizes of all tables are known.
///
/// PostgreSQL takes the columns to be independent, unless a foreign key says otherwise, and files
/// have no foreign keys. It then expects far more combinations of values than there are rows, and
/// so a join of almost no rows. Where that is so, the columns are taken to be a key of the smaller
/// table.
void note_composite_keys(PlannerInfo* root, RelOptInfo* rel);

}  // namespace raw_fdw::pg

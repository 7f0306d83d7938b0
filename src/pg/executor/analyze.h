#pragma once

#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// The callback of ANALYZE.
bool analyze_table(Relation relation, AcquireSampleRowsFunc* acquire, BlockNumber* pages);

}  // namespace raw_fdw::pg

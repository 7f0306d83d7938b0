#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Implements AnalyzeForeignTable. Returns false for a table that reads a program.
bool analyze_table(Relation relation, AcquireSampleRowsFunc* acquire, BlockNumber* pages);

}  // namespace raw_fdw::pg

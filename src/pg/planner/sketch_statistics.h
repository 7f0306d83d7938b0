#pragma once

#include "column/sketch.h"
#include "pg/postgres.h"

namespace raw_fdw::pg {

/// A row of pg_statistic, in the current memory context: the share of NULLs, the number of distinct
/// values, the most common ones and a histogram of the others. Only the first if too many values
/// are deferred, and null if there are no rows.
HeapTuple statistics_from_sketch(const ColumnSketch& sketch, ColumnType type,
                                 const FormData_pg_attribute& attribute);

}  // namespace raw_fdw::pg

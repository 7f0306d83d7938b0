#pragma once

#include "column/statistics.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Makes a pg_statistic row in the current memory context. The row has the share of NULLs and, as
/// far as they are known, the number of distinct values, the most common values and a histogram of
/// the others. `statistics` must describe at least one row.
HeapTuple make_statistics_row(const ColumnStatistics& statistics, ColumnType type,
                              const FormData_pg_attribute& attribute);

}  // namespace raw_fdw::pg

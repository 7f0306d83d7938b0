#pragma once

#include "column/statistics.h"
#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// A row of pg_statistic, in the current memory context. It has the share of NULLs and, as far as
/// they are known, the number of distinct values, the most common ones and a histogram of the
/// others. The statistics must be of at least one row.
HeapTuple make_statistics_row(const ColumnStatistics& statistics, ColumnType type,
                              const FormData_pg_attribute& attribute);

}  // namespace raw_fdw::pg

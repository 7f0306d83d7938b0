#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

// The functions in this file take a relation, and need SELECT on it.

/// The functions behind the views raw_fdw.indexes and raw_fdw.partitions. They return no row unless
/// the relation is a raw table.
Datum index_states(FunctionCallInfo fcinfo);
Datum partition_states(FunctionCallInfo fcinfo);

/// raw_fdw.map(regclass), which draws what is cached, stored and indexed along each column.
Datum map(FunctionCallInfo fcinfo);

}  // namespace raw_fdw::pg

#pragma once

#include "pg/api/postgres.h"

namespace raw_fdw::pg {

// These take a relation, and need SELECT on it.

/// Behind raw_fdw.indexes and raw_fdw.partitions. They return no row unless it is a raw table.
Datum index_states(FunctionCallInfo fcinfo);
Datum partition_states(FunctionCallInfo fcinfo);

/// raw_fdw.map
Datum map(FunctionCallInfo fcinfo);

}  // namespace raw_fdw::pg

#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

// The set-returning functions behind raw_fdw.tables, raw_fdw.columns and raw_fdw.memory. The first
// two take a relation, need SELECT on it, and return no row unless the relation is a raw table.

Datum table_state(FunctionCallInfo fcinfo);
Datum column_states(FunctionCallInfo fcinfo);
Datum memory_state(FunctionCallInfo fcinfo);
Datum cache_setting(FunctionCallInfo fcinfo);

/// raw_fdw.load_plan(regclass), which needs SELECT too.
Datum load_plan(FunctionCallInfo fcinfo);

}  // namespace raw_fdw::pg

#pragma once

#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// raw_fdw.reset(regclass), which includes the table's partitions and children.
Datum reset(FunctionCallInfo fcinfo);

/// Also frees the memory of tables that are dropped without the event trigger: temporary ones, and
/// those that go with the extension. Call once.
void watch_drops();

/// Frees the memory of tables and databases that are gone, and with `altered_too` that of tables
/// whose definition has changed. No answer depends on this: scans compare definitions themselves.
void forget_stale_tables(bool altered_too);

}  // namespace raw_fdw::pg

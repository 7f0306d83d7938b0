#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// raw_fdw.reset(regclass), which includes the table's partitions and children.
Datum reset(FunctionCallInfo fcinfo);

/// Installs a hook that frees the cache's memory for a table that is dropped. It covers the drops
/// that the event trigger misses: temporary tables, and tables that go with the extension. Call
/// once.
void install_drop_hook();

/// Frees the cache's memory for tables and databases that are gone. With `altered_too`, also frees
/// it for tables whose definition has changed. No answer depends on this, since scans compare
/// definitions themselves.
void forget_stale_tables(bool altered_too);

}  // namespace raw_fdw::pg

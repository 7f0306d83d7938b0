#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// The event trigger for DROP, CREATE and ALTER.
Datum after_ddl(FunctionCallInfo fcinfo);

/// The trigger for rows that a restore puts into raw_fdw._loads. It discards the rows of missing
/// tables.
Datum on_restore(FunctionCallInfo fcinfo);

/// The input function of the type raw_fdw._source. It gives InvalidOid for a table that does not
/// exist.
Datum source_in(FunctionCallInfo fcinfo);

}  // namespace raw_fdw::pg

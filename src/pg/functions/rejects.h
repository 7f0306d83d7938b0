#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Reads all of a table as if it ignored errors, and lists the rows that it would skip.
Datum rejects(FunctionCallInfo fcinfo);

}  // namespace raw_fdw::pg

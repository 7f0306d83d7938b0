#pragma once

#include "pg/postgres.h"

namespace raw_fdw::pg {

/// raw_fdw.attach(path, name, options)
Datum attach(FunctionCallInfo fcinfo);

/// raw_fdw.describe(path, options)
Datum describe(FunctionCallInfo fcinfo);

}  // namespace raw_fdw::pg

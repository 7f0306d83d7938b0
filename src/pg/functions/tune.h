#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// raw_fdw.tune(regclass, columns text[])
Datum tune(FunctionCallInfo fcinfo);

}  // namespace raw_fdw::pg

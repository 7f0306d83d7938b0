#pragma once

#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// raw_fdw.estimate.
Datum estimate(FunctionCallInfo fcinfo);

}  // namespace raw_fdw::pg

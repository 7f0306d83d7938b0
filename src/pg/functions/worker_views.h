#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

// The functions behind the views raw_fdw.activity and raw_fdw.progress. They show jobs only for the
// tables of this database that the user may select from.

Datum activities(FunctionCallInfo fcinfo);
Datum running_jobs(FunctionCallInfo fcinfo);

}  // namespace raw_fdw::pg

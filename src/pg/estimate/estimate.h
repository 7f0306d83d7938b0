#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// raw_fdw.estimate, which answers an aggregate query approximately, with confidence bounds, from a
/// sample. It has nothing to do with the planner's row estimates.
Datum estimate(FunctionCallInfo fcinfo);

}  // namespace raw_fdw::pg

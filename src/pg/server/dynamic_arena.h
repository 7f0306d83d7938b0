#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Makes a pinned dynamic segment that holds an empty cache of up to `size` bytes, in a time that
/// does not depend on that size. Returns null if there is no room. May raise a PostgreSQL error.
dsm_segment* create_dynamic_arena(size_t size);

}  // namespace raw_fdw::pg

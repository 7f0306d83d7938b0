#pragma once

#include <optional>

#include "engine/collation.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

bool equality_is_bytewise(Oid collation);

/// Returns the order of a collation for any thread to use, or null if that is the order of the
/// bytes. Returns nothing if only PostgreSQL can compare under the collation.
std::optional<const Collation*> string_order(Oid collation);

}  // namespace raw_fdw::pg

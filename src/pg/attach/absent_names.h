#pragma once

#include "pg/postgres.h"

namespace raw_fdw::pg {

/// Warns of the names in a new table's definition that its files seem to lack. Such a name gives
/// NULLs or no rows, which is right for a file that has none today, and hides a misspelling.
void warn_of_absent_names(Oid table);

}  // namespace raw_fdw::pg

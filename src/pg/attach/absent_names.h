#pragma once

// Warnings of names in a table's definition that its files seem to lack. Such a name gives NULLs or
// no rows, which is right for a file that has none today, and hides a misspelling.

#include <functional>
#include <string>

#include "pg/api/postgres.h"

namespace raw_fdw::pg {

void warn_of_absent_records(Oid table);

/// Of the columns whose names `is_new` accepts.
void warn_of_absent_fields(Oid table, const std::function<bool(const std::string&)>& is_new);

/// Of a column that goes by position, and so reads another field than the one of its name. Of a
/// column that `is_added`, it is enough that the header has another name in its place.
void warn_of_shifted_columns(Oid table, const std::function<bool(const std::string&)>& is_added);

}  // namespace raw_fdw::pg

#pragma once

// Warns about names in a table's definition that its files seem to lack. Such a name gives NULLs or
// no rows. That is right if the data is merely absent today, but it can also hide a misspelling.

#include <functional>
#include <string>

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

void warn_of_absent_records(Oid table);

/// Checks only the columns whose names `is_new` accepts.
void warn_of_absent_fields(Oid table, const std::function<bool(const std::string&)>& is_new);

/// Warns if a column that is bound by position reads another field than the one with its name. For
/// a column that `is_added` accepts, it is enough that the header has another name at its position.
void warn_of_shifted_columns(Oid table, const std::function<bool(const std::string&)>& is_added);

}  // namespace raw_fdw::pg

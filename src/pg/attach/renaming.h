#pragma once

#include <string>

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Keeps a column that has just been renamed bound to its field, by setting its option
/// "renamed_from". The raw table must be locked, and belong to the current user.
///
/// In a table with the option "fields", the column keeps its field unless the files have only the
/// new name. In any other table the new name may be meant to select another field, so the column
/// keeps its field only if it would otherwise lose its values.
void keep_field_after_rename(Oid table, const std::string& old_name, const std::string& new_name);

}  // namespace raw_fdw::pg

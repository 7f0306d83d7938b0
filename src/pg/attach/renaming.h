#pragma once

#include <string>

#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// Keeps a column that has just been renamed on its field, through its option "renamed_from". The
/// raw table must be locked, and belong to the current user.
///
/// A table with the option "fields" keeps it, unless its files have only the new name. In any
/// other, a new name may be meant to pick another field, so the column is kept only where it would
/// otherwise lose its values.
void keep_field_after_rename(Oid table, const std::string& old_name, const std::string& new_name);

}  // namespace raw_fdw::pg

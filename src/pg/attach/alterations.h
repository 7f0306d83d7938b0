#pragma once

// Runs after an ALTER, for the raw tables among the named relations and their children. PostgreSQL
// reports only the named relations to an event trigger.

#include <vector>

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Keeps a renamed column bound to its field. Returns the raw tables that have the column.
std::vector<Oid> keep_fields_after_rename(const RenameStmt& statement,
                                          const std::vector<Oid>& named);

/// Warns about columns that the statement has left without a field, or with the wrong field.
void check_alteration(const AlterTableStmt& statement, const std::vector<Oid>& named);

}  // namespace raw_fdw::pg

#pragma once

// What follows an ALTER, for the raw tables among the relations that it names and their heirs.
// PostgreSQL reports only the former to an event trigger.

#include <vector>

#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// Keeps a renamed column on its field. Returns the raw tables that have the column.
std::vector<Oid> follow_rename(const RenameStmt& statement, const std::vector<Oid>& named);

/// Warns of the columns that the statement has left without a field, or on the wrong one.
void check_alteration(const AlterTableStmt& statement, const std::vector<Oid>& named);

}  // namespace raw_fdw::pg

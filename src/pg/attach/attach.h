#pragma once

// The entry points that infer a table's columns and dialect from its file.

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

Datum attach(FunctionCallInfo fcinfo);
Datum describe(FunctionCallInfo fcinfo);

/// The callback of IMPORT FOREIGN SCHEMA. Returns a CREATE statement for each file of a folder.
List* import_folder(ImportForeignSchemaStmt* statement, Oid server);

/// Adds the inferred columns and options to a new raw table that names a file but has no columns.
/// Returns false, and does nothing, for any other table.
bool complete_table(Oid table);

/// Whether attach is creating or altering a table. If so, attach handles the table's option
/// "load_into" itself.
bool is_attaching();

}  // namespace raw_fdw::pg

#pragma once

// The ways to have a table's columns and dialect found from its file.

#include "pg/api/postgres.h"

namespace raw_fdw::pg {

Datum attach(FunctionCallInfo fcinfo);
Datum describe(FunctionCallInfo fcinfo);

/// The callback of IMPORT FOREIGN SCHEMA: a statement for each file of a folder.
List* import_folder(ImportForeignSchemaStmt* statement, Oid server);

/// For a raw table that has just been created. Has no effect unless it names a file and no column.
/// Returns whether it did.
bool complete_table(Oid table);

/// Whether attach is creating or altering tables. It then deals with their option "load_into"
/// itself.
bool is_attaching();

}  // namespace raw_fdw::pg

#pragma once

// A look at a table's files, for the fields that its columns name.

#include <string>
#include <vector>

#include "format/field_search.h"
#include "pg/table/options.h"

namespace raw_fdw::pg {

/// A column, or one that a table might have.
struct NamedColumn {
  std::string name;
  ColumnOptions own;
};

/// Those that a table has, but for generated ones. It must be locked.
std::vector<NamedColumn> named_columns(Oid table);

/// Whether a column's name, and not its position, says what the column reads.
bool goes_by_name(Oid table, const NamedColumn& column);

/// A finding for each of `columns`, with its strings in the database's encoding. Nothing is known
/// of a column that goes by position or needs no name, nor if the files cannot be read.
std::vector<FieldFinding> look_up_fields(Oid table, const std::vector<NamedColumn>& columns);

/// For a table that reads one file of delimited text by position: the names that attach would give
/// its fields. Otherwise, or if the file cannot be read, none.
std::vector<std::string> positional_field_names(Oid table);

}  // namespace raw_fdw::pg

#pragma once

// Checks whether a table's files have the fields that its columns name.

#include <string>
#include <vector>

#include "format/field_search.h"
#include "pg/table/options.h"

namespace raw_fdw::pg {

/// An existing or a hypothetical column.
struct NamedColumn {
  std::string name;
  ColumnOptions own;
};

/// The table's columns, except generated ones. The table must be locked.
std::vector<NamedColumn> named_columns(Oid table);

/// Whether the column's name, rather than its position, determines what the column reads.
bool goes_by_name(Oid table, const NamedColumn& column);

/// Returns a finding for each of `columns`, with strings in the database's encoding. The presence
/// is Unknown for a column that is bound by position or needs no name, and if the files cannot be
/// read.
std::vector<FieldFinding> look_up_fields(Oid table, const std::vector<NamedColumn>& columns);

/// For a table that reads one file of delimited text by position, returns the names that attach
/// would give the fields. Empty for any other table, or if the file cannot be read.
std::vector<std::string> positional_field_names(Oid table);

}  // namespace raw_fdw::pg

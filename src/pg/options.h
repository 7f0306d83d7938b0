#pragma once

#include <optional>
#include <string>

#include "format/csv/dialect.h"
#include "pg/postgres.h"

namespace raw_fdw::pg {

/// A table's options as they were given. Strings are in the database's encoding.
struct TableOptions {
  std::string filename;
  csv::Dialect::Style format = csv::Dialect::Style::Text;
  csv::Dialect::Header header = csv::Dialect::Header::None;
  std::optional<std::string> delimiter;
  std::optional<std::string> quote;
  std::optional<std::string> escape;
  std::optional<std::string> null;
  std::optional<int> encoding;
  bool stray_quotes_as_in_copy = false;
  bool cache = true;
};

struct ColumnOptions {
  std::optional<std::string> null;
  bool force_not_null = false;
  bool force_null = false;
};

// These take a List of DefElem, and throw for an unknown name or a bad value.
TableOptions parse_table_options(const List* options);
ColumnOptions parse_column_options(const List* options);

/// The validator: checks the options of an object of the given catalog, and the right to set them.
void validate_options(const List* options, Oid catalog);

/// Throws unless the current user may name files on the server.
void require_file_access();

}  // namespace raw_fdw::pg

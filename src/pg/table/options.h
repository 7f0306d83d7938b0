#pragma once

#include <optional>
#include <string>
#include <vector>

#include "format/csv/dialect.h"
#include "format/findings.h"
#include "format/formats.h"
#include "pg/compat/postgres.h"
#include "scan/table.h"

namespace raw_fdw::pg {

// The parsed options of tables and columns. Strings are in the database's encoding.

/// The options that a table sets for all its columns, and that a column can override.
struct ValueOptions {
  std::optional<std::string> null;
  std::optional<std::vector<std::string>> also_null;
  std::optional<char> decimal_separator;
  std::optional<std::string> thousands_separator;
  std::optional<std::string> date_format;
  std::optional<std::string> timestamp_format;
  std::optional<bool> lossless;
  std::optional<IndexMethod> index_method;
};

struct TableOptions : ValueOptions {
  enum class Verbosity { Silent, Default, Verbose };

  std::optional<std::string> filename;
  std::optional<std::string> program;
  const FileFormat* format = &format_named("text");  ///< Never null.
  csv::Dialect::Header header = csv::Dialect::Header::None;
  std::optional<std::string> delimiter;
  std::optional<std::string> quote;
  std::optional<std::string> escape;
  std::optional<std::string> default_marker;  ///< The option "default".
  csv::Dialect::StrayQuotes stray_quotes = csv::Dialect::StrayQuotes::Strict;
  uint64_t skip_lines = 0;
  std::string comment;
  bool null_padding = false;
  bool trim = false;
  std::vector<std::string> fields;  ///< The option "fields"; see field_list.h.

  std::optional<std::string> record_path;
  std::optional<std::string> hdu;
  std::optional<uint32_t> record_size;
  bool big_endian = false;

  /// The encoding in which the reader sees the file, after any conversion that `packing` names.
  std::optional<int> encoding;
  Packing packing;

  bool ignores_errors = false;
  std::optional<uint64_t> reject_limit;
  Verbosity log_verbosity = Verbosity::Default;

  bool cache = true;
  bool append_only = false;
  bool loads_into = false;
};

struct ColumnOptions : ValueOptions {
  bool force_not_null = false;
  bool force_null = false;
  std::optional<std::string> field;
  std::optional<std::string> renamed_from;
  std::optional<uint32_t> offset;
  std::optional<uint32_t> width;
  bool is_unsigned = false;
  std::optional<VirtualColumn::Kind> virtual_kind;

  /// The name that the column called `name` looks for in a file, or in the file's path.
  std::string field_name(const std::string& name) const {
    return field.value_or(renamed_from.value_or(name));
  }
};

// These functions take a List of DefElem, and throw for an unknown name or a bad value.
TableOptions parse_table_options(const List* options);
ColumnOptions parse_column_options(const List* options);

// These functions convert between a List of DefElem and OptionValues.
List* list_of(const OptionValues& options);
OptionValues values_of(const List* options);

/// The validator: checks the options of an object of the given catalog, and the right to set them.
void validate_options(const List* options, Oid catalog);

/// Throws unless the current user may name files on the server.
void require_file_access();

/// Parses a name that may be qualified and quoted, as the option "load_into" gives it.
RangeVar* parse_table_name(const std::string& name);

}  // namespace raw_fdw::pg

#pragma once

#include <optional>
#include <string>
#include <vector>

#include "format/findings.h"
#include "format/formats.h"
#include "pg/compat/postgres.h"
#include "pg/table/line_options.h"
#include "pg/table/packing_options.h"
#include "pg/table/value_options.h"
#include "scan/table.h"

namespace raw_fdw::pg {

// The parsed options of tables and columns. Strings are in the database's encoding.

struct TableOptions : PackingOptions, LineOptions, ValueOptions {
  enum class Verbosity { Silent, Default, Verbose };

  std::optional<std::string> filename;
  std::optional<std::string> program;
  const FileFormat* format = &format_named("text");  ///< Never null.
  std::vector<std::string> fields;                   ///< The option "fields"; see field_list.h.

  std::optional<std::string> record_path;
  bool allow_nan = false;
  std::optional<std::string> nul_replacement;
  std::optional<std::string> hdu;
  bool allow_missing_table = false;
  bool lower_case_names = false;  ///< Counts only when columns are inferred.
  std::optional<uint32_t> record_size;
  bool big_endian = false;

  // The option "on_error" sets at most one of these two.
  bool ignores_errors = false;
  bool nulls_bad_values = false;
  std::optional<uint64_t> reject_limit;
  Verbosity log_verbosity = Verbosity::Default;

  bool cache = true;
  bool append_only = false;
  bool loads_into = false;

  /// Whether a query goes on after a value's input function has refused it.
  bool survives_bad_values() const { return ignores_errors || nulls_bad_values; }
  /// Whether scans look for the bad values of all columns; see format/screening.h. Values that
  /// become NULL need that only to be counted.
  bool needs_screen() const {
    return ignores_errors || (nulls_bad_values && log_verbosity != Verbosity::Silent);
  }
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

#pragma once

// The options that say how values are spelt.

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "column/spelling.h"
#include "pg/table/option.h"
#include "scan/table.h"

namespace raw_fdw::pg {

struct ColumnOptions;
struct TableOptions;

/// The options that a table sets for all its columns, and that a column can override.
struct ValueOptions {
  std::optional<std::string> null;
  std::optional<std::vector<std::string>> also_null;
  std::optional<std::vector<std::string>> padded_null;
  std::optional<char> decimal_separator;
  std::optional<std::string> thousands_separator;
  std::optional<std::string> currency;
  std::optional<bool> percent;
  std::optional<bool> accounting_signs;
  std::optional<bool> zero_fraction;
  std::optional<std::vector<std::string>> true_words;
  std::optional<std::vector<std::string>> false_words;
  std::optional<std::string> date_format;
  std::optional<std::string> timestamp_format;
  std::optional<bool> extended_formats;
  std::optional<int> century_start;
  std::optional<ZoneNames> zone_names;
  std::optional<bool> lossless;
  std::optional<IndexMethod> index_method;
};

std::span<const Option<ValueOptions>> value_options();

/// Returns nothing if values of this kind are spelt as PostgreSQL spells them.
std::optional<Spelling> make_spelling(TypeKind kind, const TableOptions& table,
                                      const ColumnOptions& column);

}  // namespace raw_fdw::pg

#pragma once

// From options to what the core reads a file by. These throw for options that contradict each
// other.

#include <string>

#include "format/csv/dialect.h"
#include "pg/table/options.h"

namespace raw_fdw::pg {

/// That in which the reader sees the file.
int file_encoding(const TableOptions& options);
std::string in_file_encoding(const std::string& text, const TableOptions& options);

/// What the core may assume about text in that encoding.
Charset charset_of(int encoding);

Packing make_packing(const TableOptions& options);

csv::Dialect make_dialect(const TableOptions& options);

csv::FieldSpec make_field_spec(const std::string& name, const TableOptions& table,
                               const ColumnOptions& column, const csv::Dialect& dialect);

/// Nothing if values of this kind are spelt as PostgreSQL spells them.
std::optional<Spelling> make_spelling(TypeKind kind, const TableOptions& table,
                                      const ColumnOptions& column);

}  // namespace raw_fdw::pg

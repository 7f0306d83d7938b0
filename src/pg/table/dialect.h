#pragma once

// Converts options to the settings by which a file is read. These functions throw for options that
// contradict each other.

#include <string>

#include "format/csv/dialect.h"
#include "pg/table/options.h"

namespace raw_fdw::pg {

/// The encoding in which the reader sees the file, after any conversion of the stream.
int file_encoding(const TableOptions& options);
std::string in_file_encoding(const std::string& text, const TableOptions& options);

/// What the parsers may assume about text in `encoding`.
Charset charset_of(int encoding);

Packing make_packing(const TableOptions& options);

csv::Dialect make_dialect(const TableOptions& options);

csv::FieldSpec make_field_spec(const std::string& name, const TableOptions& table,
                               const ColumnOptions& column, const csv::Dialect& dialect);

/// Returns nothing if values of this kind are spelt as PostgreSQL spells them.
std::optional<Spelling> make_spelling(TypeKind kind, const TableOptions& table,
                                      const ColumnOptions& column);

}  // namespace raw_fdw::pg

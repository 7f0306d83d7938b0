#pragma once

// From the options of a delimited file to the reader's terms. What COPY refuses is refused here,
// with the same SQLSTATE.

#include <string>

#include "column/types.h"
#include "format/csv/dialect.h"
#include "pg/options.h"

namespace raw_fdw::pg {

int file_encoding(const TableOptions& options);
Charset charset_of(const TableOptions& options);

csv::Dialect make_dialect(const TableOptions& options);

csv::FieldSpec make_field_spec(const std::string& name, const TableOptions& table,
                               const ColumnOptions& column, const csv::Dialect& dialect);

}  // namespace raw_fdw::pg

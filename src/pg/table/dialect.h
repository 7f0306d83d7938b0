#pragma once

// Converts options to the settings by which lines of text are read. These functions throw for
// options that contradict each other.

#include <string>

#include "format/csv/dialect.h"
#include "pg/table/options.h"

namespace raw_fdw::pg {

csv::Dialect make_dialect(const TableOptions& options);

csv::FieldSpec make_field_spec(const std::string& name, const TableOptions& table,
                               const ColumnOptions& column, const csv::Dialect& dialect);

}  // namespace raw_fdw::pg

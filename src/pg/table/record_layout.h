#pragma once

// From options and attributes to what the reader of a FileFormat takes.

#include "format/records/layout.h"
#include "pg/table/options.h"

namespace raw_fdw::pg {

/// Without columns.
RecordLayout make_record_layout(const TableOptions& options);

/// The spellings of NULL, in the file's encoding.
std::vector<std::string> null_words(const TableOptions& table, const ColumnOptions& column);

RecordColumn make_record_column(const FormData_pg_attribute& attribute, const TableOptions& table,
                                const ColumnOptions& column);

/// Appends columns that no scan reads, so that a column does not take over a field that resembles
/// its own once the column of that field is dropped.
void add_lookalikes(RecordLayout& layout, const TableOptions& table);

/// Throws if one of `given`, which are a table's or a column's, is not for the table's format.
void refuse_foreign_options(const OptionValues& given, const TableOptions& table);

}  // namespace raw_fdw::pg

#pragma once

// Converts options and attributes to the RecordLayout that a format's reader takes.

#include "format/records/layout.h"
#include "pg/table/options.h"

namespace raw_fdw::pg {

/// The result has no columns yet.
RecordLayout make_record_layout(const TableOptions& options);

/// The spellings of NULL, in the file's encoding.
std::vector<std::string> null_words(const TableOptions& table, const ColumnOptions& column);

RecordColumn make_record_column(const FormData_pg_attribute& attribute, const TableOptions& table,
                                const ColumnOptions& column);

/// Appends a column that no scan reads for each of similar_listed_fields(). Otherwise, once the
/// column of such a field is dropped, a column with a similar name would start to read the field.
void add_similar_fields(RecordLayout& layout, const TableOptions& table);

/// Throws if the table's format does not take one of `given`, which are table or column options.
void refuse_options_of_other_formats(const OptionValues& given, const TableOptions& table);

}  // namespace raw_fdw::pg

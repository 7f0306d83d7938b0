#pragma once

#include "format/csv/header_names.h"
#include "format/detection/found_table.h"
#include "format/findings.h"

namespace raw_fdw::csv {

HeaderLines texts_of(RowSpan rows);

/// The number of titles above the table in `rows`, whose usual width is `width`.
size_t count_titles(RowSpan rows, size_t width, const Dialect& dialect);

/// How many of the last `titles` are upper lines of the header that starts `rows`.
size_t count_upper_headings(RowSpan titles, RowSpan rows);

/// Divides `rows` into the table's header and body. The options "header" and "header_lines" win.
void split_off_header(RowSpan rows, const OptionValues& given, FoundTable& table);

}  // namespace raw_fdw::csv

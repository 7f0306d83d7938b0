#pragma once

// Decides which field of a record each column reads.

#include <string>
#include <vector>

#include "format/csv/dialect.h"

namespace raw_fdw::csv {

/// Binds the columns without reading the file: by the listed fields, or else in order.
Layout::FieldBinding bind_without_header(const Layout& layout);

/// Whether the header has the listed names, except for an unnamed first or last field that only the
/// header or only the list has. Only the records can then tell which of the two describes them.
bool may_be_off_by_one(const Layout& layout, std::vector<std::string> header);

/// Binds the columns by the names in a header. A column that the header lacks gets Layout::kAbsent.
Layout::FieldBinding bind_by_header(const Layout& layout, const std::vector<std::string>& header,
                                    bool one_of_many);

}  // namespace raw_fdw::csv

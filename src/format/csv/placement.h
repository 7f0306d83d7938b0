#pragma once

// Which field of a record each column reads.

#include <string>
#include <vector>

#include "format/csv/dialect.h"

namespace raw_fdw::csv {

/// Without a look at the file: by the layout's listed fields, or else in the order of the columns.
Layout::Places place_without_header(const Layout& layout);

/// Whether the header has the listed names, but for an unnamed first or last field that only one of
/// the two has. Then it takes the records to tell whether the list or the header describes them.
bool may_be_off_by_one(const Layout& layout, std::vector<std::string> header);

/// By the names in a file's header. A column that the header lacks is Layout::kAbsent.
Layout::Places place_by_header(const Layout& layout, const std::vector<std::string>& header,
                               bool one_of_many);

}  // namespace raw_fdw::csv

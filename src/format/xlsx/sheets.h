#pragma once

// A sheet reaches the CSV reader as a stream; see io/workbook/sheet_source.h.

#include <vector>

#include "format/records/survey.h"

namespace raw_fdw::xlsx {

/// The sheets that have cells, hidden or not. `file` is the stream of any one of them.
std::vector<FilePart> list_parts(const File& file, const Cancellation& cancellation);

}  // namespace raw_fdw::xlsx

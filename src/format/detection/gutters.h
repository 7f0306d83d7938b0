#pragma once

#include <vector>

#include "format/detection/sample_rows.h"

namespace raw_fdw::csv {

/// Finds the columns of `rows` by the positions at which all have a space. Returns where each
/// column but the first starts, in characters. Empty if the rows are not aligned.
std::vector<uint32_t> find_column_boundaries(RowSpan rows);

/// The same by a rule such as "---- ------" below a header. Empty if there is none.
std::vector<uint32_t> find_ruled_boundaries(std::span<const SampleRow> rows);

}  // namespace raw_fdw::csv

#pragma once

#include <vector>

#include "format/detection/sample_rows.h"

namespace raw_fdw::csv {

/// A part of a file that holds one table with its titles, or only text.
struct Section {
  RowSpan rows;
  size_t header = 0;  ///< The row that showed the section to start here. It is 0 in the first.
};

/// Cuts `rows` before each header of another table. A header that repeats an earlier one starts
/// one only under a title of its own.
std::vector<Section> find_sections(RowSpan rows);

/// The index of the section that the user most likely means.
size_t choose_section(std::span<const Section> sections);

}  // namespace raw_fdw::csv

#pragma once

#include <string>
#include <vector>

namespace raw_fdw::csv {

using HeaderLines = std::vector<std::vector<std::string>>;

/// Whether the first line tells the fields apart.
bool first_line_suffices(const HeaderLines& lines);

/// The names that the lines of a header give to the fields. If the first line suffices,
/// it names them, and the others are taken for units. Otherwise each name joins the field's
/// words from top to bottom, and a heading also covers the empty fields to its right.
std::vector<std::string> names_in_header(const HeaderLines& lines);

}  // namespace raw_fdw::csv

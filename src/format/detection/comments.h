#pragma once

#include <string>

#include "format/detection/found_table.h"

namespace raw_fdw::csv {

/// The lines of a sample that are comments.
struct Comments {
  Rows lines;
  size_t leading = 0;  ///< How many of them stand above all other lines.
};

/// Takes the comments out of `rows`, and records in `table` how they are to be skipped. A line that
/// starts with # is not always a comment: it may be a header, or hold a colour or a rank. If
/// `starts_here`, no line may be skipped by its number.
Comments take_comments(Rows& rows, const Dialect& dialect, bool starts_here, FoundTable& table);

/// The names that the leading comments give to `width` fields, or none.
std::vector<std::string> names_in_comments(const Comments& comments, const Dialect& dialect,
                                           size_t width);

/// The most common number of fields above 1, or else 1. In a tie, the number that reached that
/// count first wins.
size_t usual_width(RowSpan rows);

}  // namespace raw_fdw::csv

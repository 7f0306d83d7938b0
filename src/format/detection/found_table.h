#pragma once

#include <string>
#include <vector>

#include "format/detection/sample_rows.h"

namespace raw_fdw::csv {

/// A line below the header that is no data.
struct LeftOut {
  enum class Kind {
    Empty,  ///< It holds only delimiters.
    Rule,
    Directive,  ///< A line of a W3C log, such as #Date.
    Units,      ///< A line below a header that names the columns without it.
    Header,     ///< The header, once more.
    Total,
    /// A total at the end that a real row could resemble, as a company may be called Total.
    LastTotal,
    Note,
  };

  const SampleRow* row;
  Kind kind;
};

/// Where the table lies in the sample of one file. The rows belong to the sample's Reading.
struct FoundTable {
  size_t width = 1;

  size_t titles = 0;                  ///< The lines of text above the table that are no comments.
  bool has_table_above = false;       ///< Whether they hold a smaller table.
  bool has_empty_rows_above = false;  ///< Whether a rule or a row of delimiters stands above it.
  bool skips_comments = false;     ///< Whether comments above it must be skipped by their number.
  std::string comment_mark{};      ///< Empty if it has no comments, or `skips_comments`.
  Rows header{};                   ///< One row for each line of the header.
  bool is_header_certain = false;  ///< Whether the types of its fields show it to be one.
  bool is_header_commented = false;
  std::vector<std::string> names{};  ///< Without a header, those from a comment or a known layout.
  std::string layout{};              ///< The known layout of log, if any.

  Rows body{};  ///< The rows of data, also those with a wrong number of fields.
  std::vector<LeftOut> left_out{};
  const SampleRow* doubtful_total = nullptr;   ///< A row of the body that may be a total.
  const SampleRow* doubtful_header = nullptr;  ///< One that may head a second table.
  const SampleRow* end = nullptr;              ///< The first line of what follows the table.
  size_t rows_beyond = 0;                      ///< The rows from `end` on.
  bool pads = false;                           ///< Whether short rows are to end in NULLs.

  /// Whether a known layout or a directive has named the fields.
  bool is_log() const {
    return !names.empty() && (!layout.empty() || (comment_mark.empty() && !skips_comments));
  }

  const SampleRow* first_row() const {
    return !header.empty() ? header[0] : !body.empty() ? body[0] : nullptr;
  }
};

}  // namespace raw_fdw::csv

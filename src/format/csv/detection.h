#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include "format/findings.h"

namespace raw_fdw::csv {

/// The results of detection that no option expresses.
struct Shape {
  /// A field that only the rows have, as their first field or an empty last one, or that only the
  /// header has, as an empty last field.
  enum class Extra { None, First, Last, LastOfHeader };

  Extra extra = Extra::None;
  bool has_rows = false;  ///< A header counts as a row here.
  bool has_quotes = false;
  bool quotes_numbers = false;
  /// The delimiter, or 0 if the file has only one column.
  char delimiter = 0;
};

/// Detects the dialect of `head`, and adds the options for it that `options` lacks. `head` is the
/// start of a file after any byte-order mark, and `whole` says whether it is the entire file.
Shape detect_dialect(std::string_view head, bool whole, OptionValues& options,
                     std::vector<Note>& notes);

}  // namespace raw_fdw::csv

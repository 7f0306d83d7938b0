#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include "format/findings.h"

namespace raw_fdw::csv {

/// What detection found that no option says.
struct Shape {
  /// A field that each row has beyond the header's, as its first or an empty last; or that only the
  /// header has, as an empty last.
  enum class Extra { None, First, Last, LastOfHeader };

  Extra extra = Extra::None;
  bool has_rows = false;  ///< Or a header.
  bool has_quotes = false;
  bool quotes_numbers = false;
  /// The delimiter, if it gives more than one field.
  char delimiter = 0;
};

/// Adds the options of the dialect that `head` is written in, as far as `options` lacks them. It is
/// the start of a file after any byte-order mark, and `whole` says whether that is all of it.
Shape detect_dialect(std::string_view head, bool whole, OptionValues& options,
                     std::vector<Note>& notes);

}  // namespace raw_fdw::csv

#pragma once

#include <vector>

#include "format/detection/file_sample.h"
#include "format/findings.h"

namespace raw_fdw::csv {

/// The results of detection that no option expresses.
struct Shape {
  /// A field that only the rows have, as their first field or their last one, or that only the
  /// header has, as an empty last field.
  enum class Extra { None, First, Last, LastOfHeader };

  Extra extra = Extra::None;
  size_t width = 0;  ///< The number of fields of a whole row, or 0 without a header and rows.
  bool has_quotes = false;
  bool quotes_numbers = false;
  bool is_header_commented = false;  ///< Whether the first name starts with a comment mark.
  /// The delimiter, or 0 if the file has only one column.
  char delimiter = 0;

  // For format fixed.
  std::vector<uint32_t> boundaries{};        ///< Where each column but the first starts.
  std::vector<std::string> aligned_names{};  ///< The names in the header, if there is one.
  bool is_utf8 = false;  ///< Whether the positions count characters of UTF-8, rather than bytes.
};

/// The options whose detected values quote the file, and so are in its encoding.
inline constexpr const char* kOptionsFromFile[] = {"skip_like", "footer_like", "end_like",
                                                   "fields"};

/// Detects how to read the sampled files, and adds the options for it that `options` lacks. Given
/// Booleans must be spelt true and false. The first sample stands for all where they differ. Throws
/// if no single set of options can read them.
Shape detect_dialect(std::vector<FileSample> samples, OptionValues& options,
                     std::vector<Note>& notes,
                     const Cancellation& cancellation = never_cancelled());

}  // namespace raw_fdw::csv

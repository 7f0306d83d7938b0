#pragma once

#include "format/detection/found_table.h"
#include "format/findings.h"

namespace raw_fdw::csv {

/// The rows of one file's sample.
struct ParsedFile {
  std::vector<SampleRow> head;
  std::vector<std::vector<SampleRow>> later;  ///< The first rows of each may be misread.
  bool has_end = false;
};

/// Finds the table among the rows, which must outlive the result. It leaves to the `given` options
/// what they settle.
FoundTable find_table(const ParsedFile& file, const Dialect& dialect, const OptionValues& given);

}  // namespace raw_fdw::csv

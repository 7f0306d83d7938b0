#pragma once

#include <optional>
#include <string>
#include <vector>

#include "format/detection/sample_rows.h"

namespace raw_fdw::csv {

struct LogLayout {
  std::string name;                ///< Such as "a web server's combined log".
  std::vector<std::string> names;  ///< One for each field of the widest row.
};

/// The well-known layout that most of `rows` have. They must be parted at blanks, with brackets.
std::optional<LogLayout> recognize_log(RowSpan rows);

}  // namespace raw_fdw::csv

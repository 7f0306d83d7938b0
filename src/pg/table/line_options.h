#pragma once

// The options for lines of text.

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "format/csv/dialect.h"
#include "pg/table/option.h"

namespace raw_fdw::pg {

struct LineOptions {
  csv::Dialect::Header header = csv::Dialect::Header::None;
  std::optional<uint32_t> header_lines;
  std::optional<std::string> delimiter;
  std::optional<std::string> quote;
  std::optional<std::string> escape;
  std::optional<std::string> default_marker;  ///< The option "default".
  csv::Dialect::StrayQuotes stray_quotes = csv::Dialect::StrayQuotes::Strict;
  uint64_t skip_lines = 0;
  std::string comment;
  std::vector<std::string> skip_like;
  std::vector<std::string> footer_like;
  std::vector<std::string> end_like;
  uint32_t skip_footer = 0;
  bool ctrl_z = false;
  bool aligned = false;
  bool brackets = false;
  bool join_rows = true;
  bool null_padding = false;
  bool trim = false;
};

std::span<const Option<LineOptions>> line_options();

}  // namespace raw_fdw::pg

#pragma once

// The options for lines of text.

#include <optional>
#include <span>
#include <string>

#include "format/csv/dialect.h"
#include "pg/table/option.h"

namespace raw_fdw::pg {

struct LineOptions {
  csv::Dialect::Header header = csv::Dialect::Header::None;
  std::optional<std::string> delimiter;
  std::optional<std::string> quote;
  std::optional<std::string> escape;
  std::optional<std::string> default_marker;  ///< The option "default".
  csv::Dialect::StrayQuotes stray_quotes = csv::Dialect::StrayQuotes::Strict;
  uint64_t skip_lines = 0;
  std::string comment;
  bool null_padding = false;
  bool trim = false;
};

std::span<const Option<LineOptions>> line_options();

}  // namespace raw_fdw::pg

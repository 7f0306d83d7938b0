#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "format/csv/dialect.h"
#include "random.h"
#include "segments.h"

namespace raw_fdw::csv {

/// A file's rows, up to its first bad record.
struct Content {
  std::vector<Cells> rows;
  std::vector<uint64_t> starts;       ///< The offset at which each row starts.
  std::vector<uint64_t> first_lines;  ///< The line on which each row starts.
  uint64_t lines = 0;                 ///< The lines before the bad record or the end of the data.
  bool bad = false;
};

/// Reads a byte at a time by COPY's rules, with the differences that make_reader() lists.
Content read_like_copy(std::string_view text, const Layout& layout);

/// The default dialect of a style, with columns named a, b, c and so on.
Layout plain_layout(size_t columns, Dialect::Style style = Dialect::Style::Csv);
Layout random_layout(Random& random);

/// Makes records in all the spellings that `layout` allows. A few of the records are bad.
std::string random_file(Random& random, const Layout& layout, size_t records);

}  // namespace raw_fdw::csv

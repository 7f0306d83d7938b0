#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "format/packed/cells.h"
#include "format/reader.h"

namespace raw_fdw::packed {

/// Rows of one size, somewhere in a file.
struct Rows {
  RecordLayout layout;
  std::vector<Cell> cells{};  ///< By column.
  uint64_t begin = 0;
  uint32_t row_bytes = 0;
  std::optional<uint64_t> count{};  ///< Otherwise they go on to the end of the file.
  uint64_t heap_begin = 0;
  uint64_t heap_end = 0;  ///< The file must reach it.
  uint64_t header_hash = 0;
};

/// What lies before and after the rows is a chunk without any, and is not read. The checksum of the
/// others covers the header's hash and what they use of the heap.
std::unique_ptr<Reader> make_row_reader(Rows rows);

inline constexpr Reader::Traits kRowTraits{
    .maps_rows = false, .checksums_extents = false, .starts = Reader::Starts::Computed};

}  // namespace raw_fdw::packed

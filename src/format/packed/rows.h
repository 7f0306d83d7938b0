#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "format/packed/cells.h"
#include "format/reader.h"

namespace raw_fdw::packed {

/// A run of fixed-size rows within a file.
struct Rows {
  RecordLayout layout;
  std::vector<Cell> cells{};  ///< By column.
  uint64_t begin = 0;
  uint32_t row_bytes = 0;
  std::optional<uint64_t> count{};  ///< If absent, the rows extend to the end of the file.
  uint64_t heap_begin = 0;
  uint64_t heap_end = 0;  ///< The file must be at least this long.
  uint64_t header_hash = 0;
};

/// The bytes before and after the rows form chunks without rows, and are not read. The checksum of
/// any other chunk also covers the header's hash and the parts of the heap that its rows use.
std::unique_ptr<Reader> make_row_reader(Rows rows);

inline constexpr Reader::Traits kRowTraits{
    .maps_rows = false, .checksums_extents = false, .starts = Reader::Starts::Computed};

}  // namespace raw_fdw::packed

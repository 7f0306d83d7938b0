#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "format/packed/cells.h"
#include "io/file.h"

namespace raw_fdw::fits {

struct Column {
  std::string name;
  std::string unit;
  packed::Cell cell;
  bool is_whole_numeral = false;
};

/// A header and data unit (HDU), one of the consecutive parts of a FITS file.
struct Hdu {
  uint32_t number = 0;  ///< The primary HDU is 0.
  std::string name{};
  std::string summary{};  ///< Such as "an image of 10 x 20".
  bool is_table = false;
  bool holds_image = false;    ///< Whether the table holds an image in compressed tiles.
  bool is_compressed = false;  ///< Whether the table holds another table in compressed tiles.
  uint64_t hash = 0;           ///< A hash of the cards that describe the data.
  /// Whether release 0.1 gave the unit another hash, another size or other shapes of arrays.
  bool is_revised = false;

  uint64_t data_begin = 0;
  uint64_t next = 0;  ///< The offset at which the next HDU would start.
  // The remaining members are set only for a table.
  uint64_t row_bytes = 0;
  uint64_t rows = 0;
  uint64_t heap_begin = 0;
  uint64_t heap_end = 0;
  std::vector<Column> columns{};
  /// Why the table cannot be read, although its size is known. Other HDUs are not affected.
  std::optional<Error> fault{};
};

/// Calls `visit` with each HDU of a file until it returns false. Only the headers are read.
void for_each_hdu(const File& stored, const Cancellation& cancellation,
                  const std::function<bool(Hdu&)>& visit);

}  // namespace raw_fdw::fits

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

/// A header and data unit.
struct Hdu {
  uint32_t number = 0;  ///< The primary one is 0.
  std::string name{};
  std::string summary{};  ///< Such as "an image of 10 x 20".
  bool is_table = false;
  bool holds_image = false;    ///< A table that holds one in compressed tiles.
  bool is_compressed = false;  ///< A table that holds another so.
  uint64_t hash = 0;           ///< Of the cards that matter.
  /// Whether release 0.1 gave the unit another hash, another size or other shapes of arrays.
  bool is_revised = false;

  uint64_t data_begin = 0;
  uint64_t next = 0;  ///< Where the one after it would start.
  // Of a table.
  uint64_t row_bytes = 0;
  uint64_t rows = 0;
  uint64_t heap_begin = 0;
  uint64_t heap_end = 0;
  std::vector<Column> columns{};
  /// Why the table cannot be read, although its size is known. Other units do not suffer from it.
  std::optional<Error> fault{};
};

/// Shows `visit` a file's units, for as long as it returns true. It reads only their headers.
void for_each_hdu(const File& stored, const Cancellation& cancellation,
                  const std::function<bool(Hdu&)>& visit);

}  // namespace raw_fdw::fits

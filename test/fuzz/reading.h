#pragma once

#include <memory>
#include <string>
#include <vector>

#include "format/reader.h"
#include "segments.h"
#include "target.h"

namespace raw_fdw::fuzz {

/// The rows of a file, up to its first error.
struct Rows {
  std::vector<Cells> cells;
  uint64_t lines = 0;
  std::string sqlstate = "none";
};

struct ReadTable {
  std::unique_ptr<Reader> reader;
  std::vector<ColumnType> types;
  /// Whether the reader keeps bad records. If so, each row ends with its value of the screen
  /// column.
  bool screened = false;
  bool one_of_many = false;
  size_t max_record_size = 64 << 10;
};

/// A type whose values are stored alike in every chunk. A numeric needs a fixed scale for that.
inline ColumnType steady_type(TypeKind kind) {
  return kind == TypeKind::Numeric ? ColumnType{kind, 12, 2} : ColumnType{kind};
}

/// Reads `bytes` as one chunk and as small chunks, and checks every promise of Decoder.
Rows check_reading(ReadTable table, std::string_view bytes, Input& input);

}  // namespace raw_fdw::fuzz

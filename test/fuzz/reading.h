#pragma once

#include <memory>
#include <string>
#include <vector>

#include "format/reader.h"
#include "segments.h"
#include "target.h"

namespace raw_fdw::fuzz {

/// What a file reads as, up to its first error.
struct Rows {
  std::vector<Cells> cells;
  uint64_t lines = 0;
  std::string sqlstate = "none";
};

struct ReadTable {
  std::unique_ptr<Reader> reader;
  std::vector<ColumnType> types;
  /// Whether the reader keeps bad records. The rows then end with what the screen says of them.
  bool screened = false;
  bool one_of_many = false;
  size_t max_record_size = 64 << 10;
};

/// Of a column whose values are held alike in any chunk, as numerics of any scale are not.
inline ColumnType steady_type(TypeKind kind) {
  return kind == TypeKind::Numeric ? ColumnType{kind, 12, 2} : ColumnType{kind};
}

/// Reads `bytes` as one chunk and as small ones, and requires all that Decoder promises.
Rows check_reading(ReadTable table, std::string_view bytes, Input& input);

}  // namespace raw_fdw::fuzz

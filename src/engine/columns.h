#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "column/segment.h"

namespace raw_fdw {

/// One column of a chunk: all its rows, or only some that were fetched.
struct ChunkColumn {
  Segment segment;
  /// For each row of the segment, its row in the chunk, ascending. Empty if the segment has all
  /// rows.
  std::span<const RowIndex> fetched{};

  /// Translates ascending `rows` of the chunk to rows of the segment. The result may lie in
  /// `scratch`, which must have room for as many rows.
  std::span<const RowIndex> locate(std::span<const RowIndex> rows, RowIndex* scratch) const {
    if (fetched.empty() || rows.empty()) return rows;
    size_t index = std::lower_bound(fetched.begin(), fetched.end(), rows[0]) - fetched.begin();
    for (size_t i = 0; i < rows.size(); ++i) {
      while (fetched[index] != rows[i]) ++index;
      scratch[i] = static_cast<RowIndex>(index);
    }
    return {scratch, rows.size()};
  }
};

/// Indexed by the table's column numbers. A column that nothing needs has no segment.
using ChunkColumns = std::span<const ChunkColumn>;

}  // namespace raw_fdw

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
  /// Unless empty, the rows of the chunk that the segment's rows are, ascending.
  std::span<const RowIndex> fetched{};

  /// The segment's rows for `rows` of the chunk, which ascend. May use `scratch`, of that size.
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

/// Indexed by the table's columns. Those that nothing needs have no segment.
using ChunkColumns = std::span<const ChunkColumn>;

}  // namespace raw_fdw

#pragma once

#include <cstdint>
#include <vector>

#include "column/segment.h"
#include "exec/filter.h"
#include "format/reader.h"

namespace raw_fdw {

/// What a scan delivers: the rows of a chunk that its filter did not rule out, with their columns.
struct Chunk {
  ChunkExtent extent;
  uint64_t first_line = 0;
  uint64_t first_row = 0;  ///< From 0.
  Selection selection;

  /// By column. The outputs are present, and if a row is undecided, so are the recheck columns.
  std::vector<Segment> segments;

  /// Whether a segment holds the selected rows alone, so that its row i is selection.rows[i].
  bool is_compact(const Segment& segment) const { return segment.rows() != extent.rows; }
};

}  // namespace raw_fdw

#pragma once

#include <cstdint>
#include <vector>

#include "engine/columns.h"
#include "engine/filter.h"
#include "engine/pipeline/handover.h"
#include "format/chunk_extent.h"

namespace raw_fdw {

/// The distance between the row ids of successive files.
inline constexpr uint64_t kRowIdsPerFile = uint64_t{1} << 40;

/// What a scan delivers: the rows of a chunk that are left for its consumer, with their columns.
struct Chunk {
  ChunkExtent extent;
  uint64_t first_line = 0;
  uint64_t first_row = 0;  ///< Within its file, from 0.
  uint64_t file_number = 0;
  Selection selection;

  /// The outputs are present, and if a row is undecided, so are the recheck columns.
  std::vector<ChunkColumn> columns;

  /// The batches that the scan's pipeline has left for the consumer. If they are many, the chunk is
  /// delivered several times, and has its selected rows only the last time.
  Handover handover;

  /// The id of its first row. Row ids ascend through all files of a scan, with gaps.
  uint64_t first_row_id() const { return file_number * kRowIdsPerFile + first_row; }
};

}  // namespace raw_fdw

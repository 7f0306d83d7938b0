#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "index/partitions.h"

namespace raw_fdw {

/// A chunk whose rows are so long that its cells are as small as they get.
inline ChunkExtent wide_chunk(uint32_t rows) {
  return {.end = rows * uint64_t{1000}, .rows = rows};
}

/// Stable partitions of a segment of a wide_chunk().
class PartitionedSegment {
 public:
  /// `next_size` gives the number of cells of each partition.
  PartitionedSegment(const Segment& segment, TypeKind kind, bool with_filters,
                     const std::function<uint32_t()>& next_size) {
    const ChunkExtent chunk = wide_chunk(segment.rows());
    const CellGrid grid(chunk);
    ColumnProfile profile;
    profile.load(segment, kind, grid);
    std::vector<Partition> parts;
    for (uint32_t first = 0; first < grid.count(); first = parts.back().end_cell) {
      const uint32_t end = std::min(first + next_size(), grid.count());
      parts.push_back({first, end, true, profile.describe(first, end)});
    }
    const PartitionsPlan plan{.chunk = chunk,
                              .kind = kind,
                              .segment = segment,
                              .profile = profile,
                              .distinct = profile.describe(0, grid.count()).distinct,
                              .partitions = parts,
                              .usage = {},
                              .with_filters = with_filters,
                              .offsets = {}};
    block_.resize(Partitions::bytes_for(plan));
    Partitions::create(plan, block_.data());
  }

  const Partitions* get() const { return reinterpret_cast<const Partitions*>(block_.data()); }
  const Partitions* operator->() const { return get(); }

 private:
  std::vector<std::byte> block_;
};

}  // namespace raw_fdw

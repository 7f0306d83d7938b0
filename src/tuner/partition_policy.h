#pragma once

// When and how a column's rows within a chunk are split into partitions.

#include <cstdint>

#include "cache/usage.h"
#include "index/column_profile.h"

namespace raw_fdw {

enum class Splitting {
  Homogeneous,  ///< A little with each query, for as long as the parts get more uniform.
  QueryBased,   ///< Once, by the selectivity. These parts would get more uniform without end.
};

/// `cell_overlap` is the zone_overlap() of the chunk's cells.
Splitting choose_splitting(const ValueStatistics& chunk, double cell_overlap);

/// Into how many parts of equal size a partition goes, if a query passes `selectivity` of its rows.
/// They are so small that most hold none of those, even if they lie at random.
uint32_t count_parts(Splitting splitting, uint32_t rows, uint32_t cells, double selectivity);

/// Whether a homogeneous split has stopped making `part` more uniform than `whole`.
bool has_stabilized(const ValueStatistics& whole, const ValueStatistics& part);

/// Whether a test that passes `selectivity` of a chunk could gain from partitions.
constexpr bool merits_partitions(double selectivity) { return selectivity <= 0.25; }

/// Whether a test would have a column's partitions made, or made again. Their place in the file
/// matters only once the segment is gone.
constexpr bool wants_new_partitions(const PartitionHint& hint, bool points, bool cached) {
  return !hint.stable || (points && !hint.has_filters) || (!cached && !hint.has_offsets);
}

/// Whether to ask the partitions. A cached segment is scanned so fast that they must spare most.
constexpr bool should_consult(const PartitionHint& hint, bool points, bool cached) {
  return hint.present && (!cached || (points ? hint.point_share : hint.range_share) <= 0.25);
}

/// Whether testing `rows` of a cached chunk one by one beats testing all on vectors.
constexpr bool should_test_singly(uint32_t rows, uint32_t chunk_rows) {
  return rows * 16 <= chunk_rows;
}

}  // namespace raw_fdw

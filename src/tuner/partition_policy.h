#pragma once

// When and how a column's rows within a chunk are split into partitions.

#include <cstdint>

#include "cache/usage.h"
#include "index/column_profile.h"

namespace raw_fdw {

enum class Splitting {
  Homogeneous,  ///< A little with each query, for as long as the parts get more uniform.
  /// Once, by the query's selectivity. For columns whose parts would get more uniform without end.
  QueryBased,
};

/// `cell_overlap` is the zone_overlap() of the chunk's cells.
Splitting choose_splitting(const ValueStatistics& chunk, double cell_overlap);

/// The number of equal parts into which to split a partition, if a query passes `selectivity` of
/// its rows. The parts are so small that most hold no match, even if the matches lie at random.
uint32_t count_parts(Splitting splitting, uint32_t rows, uint32_t cells, double selectivity);

/// Whether a homogeneous split has stopped making `part` more uniform than `whole`.
bool has_stabilized(const ValueStatistics& whole, const ValueStatistics& part);

/// Whether a test that passes `selectivity` of a chunk could gain from partitions.
constexpr bool benefits_from_partitions(double selectivity) { return selectivity <= 0.25; }

/// Whether a test calls for creating a column's partitions, or creating them anew. Their offsets in
/// the file matter only when the segment is not cached.
constexpr bool wants_new_partitions(const PartitionHint& hint, bool points, bool cached) {
  return !hint.stable || (points && !hint.has_filters) || (!cached && !hint.has_offsets);
}

/// Whether to check a test against the partitions. A cached segment is scanned so fast that the
/// partitions must be expected to skip most of it.
constexpr bool should_consult_partitions(const PartitionHint& hint, bool points, bool cached) {
  return hint.present && (!cached || (points ? hint.point_share : hint.range_share) <= 0.25);
}

/// Whether testing `rows` of a cached chunk one by one beats testing all on vectors.
constexpr bool should_test_singly(uint32_t rows, uint32_t chunk_rows) {
  return rows * 16 <= chunk_rows;
}

}  // namespace raw_fdw

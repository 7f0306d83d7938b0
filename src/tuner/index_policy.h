#pragma once

// Whether a column's chunks get an index, and by which method.
//
// Each query that scans a chunk adds to the chunk's *missed savings*: the time that an index would
// have saved. With no knowledge of the future (the ski rental problem), the best rule is to build
// the index once the missed savings reach a random share of its build cost. That is expected to
// cost at most e / (e - 1), or 1.58, times the best choice in hindsight; any fixed share can cost
// twice as much.

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "cache/usage.h"
#include "index/method.h"

namespace raw_fdw {

/// Returns that random share of the build cost, given a number that is uniform in [0, 1).
double draw_threshold(double uniform);

/// Fewer rows than this are scanned in about the time of a lookup.
inline constexpr uint64_t kLeastIndexedRows = 4096;

/// Whether a test passes so few rows that an index is of any interest.
constexpr bool is_selective(double selectivity) { return selectivity <= 1.0 / 16; }

/// What an index would have saved, if finding `matches` by scanning took `scan_time`.
Nanos missed_saving(Nanos scan_time, double matches, const CostRates& rates);

/// Records that a query accessed a chunk. The missed savings are reset if none of the last 64
/// queries had accessed it.
void note_access(ChunkUsage& usage, uint64_t query);

/// What building an index costs: the stages that an entry typically goes through.
Nanos index_cost_per_row(const CostRates& rates);

/// A chunk without an index.
struct UnindexedChunk {
  uint32_t rows = 0;
  Nanos missed_savings = 0;
};

/// Whether a chunk's missed savings have reached `threshold` times the cost of indexing its rows.
constexpr bool is_worth_indexing(UnindexedChunk chunk, double threshold, Nanos build_cost_per_row) {
  return chunk.missed_savings > 0 &&
         chunk.missed_savings >= threshold * build_cost_per_row * chunk.rows;
}

/// Returns the positions of the chunks to index now, if any. Chunks that have reached a quarter of
/// the threshold are included, or noise would spread one hot set over many indexes. Together the
/// chunks must reach the threshold for their own rows plus the `indexed_rows` of the index that the
/// new one replaces.
std::vector<uint32_t> chunks_to_index(std::span<const UnindexedChunk> chunks, double threshold,
                                      Nanos build_cost_per_row, uint64_t indexed_rows);

/// The facts by which an index method is chosen.
struct IndexTraits {
  bool only_points = false;  ///< Whether the recent queries asked for single values only.
  unsigned code_bits = 0;
  std::optional<bool> skewed{};  ///< Absent if nothing is known of the values.
  bool keeps_changing = false;   ///< Whether the file keeps changing.
};

/// The method that the option value `auto` stands for.
IndexMethod choose_method(const IndexTraits& traits);

}  // namespace raw_fdw

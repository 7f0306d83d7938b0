#pragma once

// Whether a column's chunks get an index, and by which method.
//
// Scanning is renting: each query pays what an index would have saved it. Building is buying. With
// no knowledge of the future, the best rule is to buy once the rent reaches a random share of the
// price. It is then expected to cost at most e / (e - 1), or 1.58, times the best choice in
// hindsight; any fixed share can cost twice as much.

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "cache/usage.h"
#include "index/method.h"

namespace raw_fdw {

/// That share, for a number that is uniform in [0, 1).
double draw_threshold(double uniform);

/// Fewer are scanned in about the time of a lookup.
inline constexpr uint64_t kLeastIndexedRows = 4096;

/// Whether a test passes so few rows that an index is of any interest.
constexpr bool is_selective(double selectivity) { return selectivity <= 1.0 / 16; }

/// What an index would have saved, if finding `matches` by scanning took `scan_time`.
Nanos missed_saving(Nanos scan_time, double matches, const CostRates& rates);

/// Notes that a query came to a chunk. Rent is forgotten once none of the last 64 had.
void note_access(ChunkUsage& usage, uint64_t query);

/// What building an index costs: the stages that an entry typically goes through.
Nanos index_cost_per_row(const CostRates& rates);

/// A chunk without an index.
struct UnindexedChunk {
  uint32_t rows = 0;
  Nanos missed_savings = 0;
};

/// Whether a chunk has paid for its own share of an index.
constexpr bool is_worth_indexing(UnindexedChunk tenant, double threshold, Nanos row_price) {
  return tenant.missed_savings > 0 && tenant.missed_savings >= threshold * row_price * tenant.rows;
}

/// The positions of the tenants to index now, if any. Those that are well on their way come along
/// with the ripe ones, or noise would make many indexes of what is one hot set. Together they must
/// also pay for the `indexed_rows` of the index that theirs replaces.
std::vector<uint32_t> chunks_to_index(std::span<const UnindexedChunk> tenants, double threshold,
                                      Nanos row_price, uint64_t indexed_rows);

struct IndexTraits {
  bool only_points = false;  ///< Whether the recent queries asked for single values only.
  unsigned code_bits = 0;
  std::optional<bool> skewed{};  ///< Absent if nothing is known of the values.
  bool keeps_changing = false;   ///< The file.
};

/// What `auto` means.
IndexMethod choose_method(const IndexTraits& traits);

}  // namespace raw_fdw

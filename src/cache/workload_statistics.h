#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>

#include "base/stopwatch.h"
#include "cache/cost_statistics.h"
#include "cache/entry_ref.h"
#include "cache/usage.h"
#include "format/chunk_extent.h"

namespace raw_fdw {

/// A file is watched for changes for this long after a query.
inline constexpr Nanos kWatchTime = 600e9;
/// A smaller file is not watched, since reading it again takes less time than watching it.
inline constexpr uint64_t kLeastWatchedBytes = 256 << 10;

/// Records how queries use a file and what reading it costs. A handle; see CachedFile.
///
/// The server-wide mutex is taken only to add a column that was never wanted before. The methods
/// that take a callback or concern credit must not be called for an empty CachedFile.
///
/// Callbacks run under the file's lock. They must be brief, and must neither call the cache nor
/// release a Pin.
class WorkloadStatistics {
 public:
  /// Calls `update` with the column's workload, and returns the result. Returns nothing if no chunk
  /// of the column is known.
  std::optional<Workload> update_column(uint32_t column,
                                        const std::function<void(Workload&)>& update) const;
  /// For each chunk of `ids` in which the column is known, calls `update` with the chunk's position
  /// in `ids` and with the column's usage in that chunk.
  void update_chunks(uint32_t column, std::span<const ChunkId> ids,
                     const std::function<void(size_t, ChunkUsage&)>& update) const;

  /// Takes the time for indexing that earlier queries left over. It is negative if they overspent.
  Nanos take_credit() const;
  void add_credit(Nanos time) const;

  /// Notes that a query has read the file. Returns whether it is time to have the file watched.
  bool note_interest() const;

  /// Notes a query that reads `columns`, which ascend, and that filters, sorts or aggregates the
  /// `computed` ones among them. Returns whether it is time to plan again which columns to store.
  bool note_query(std::span<const uint32_t> columns, std::span<const uint32_t> computed) const;
  void note_costs(const DecodingCosts& costs) const;
  CostStatistics cost_statistics() const;
  /// Has no effect once note_query() has noted a query.
  void restore_statistics(const CostStatistics& statistics) const;

 private:
  friend class CachedFile;

  explicit WorkloadStatistics(const shared::EntryRef& file) : file_(file) {}

  shared::EntryRef file_;
};

}  // namespace raw_fdw

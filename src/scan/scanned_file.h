#pragma once

// What a scan's threads know of the file and the pass that a chunk belongs to. Each part has one
// owner, which sets it up before the pass; the threads only read it, unless it says otherwise.

#include <atomic>
#include <cstdint>
#include <memory>
#include <vector>

#include "cache/cache.h"
#include "engine/filter.h"
#include "format/column_source.h"
#include "scan/partition_budget.h"
#include "scan/settings.h"
#include "scan/table.h"

namespace raw_fdw {

/// One version of one of a table's files, with what the cache knows of it.
struct ScannedFile {
  const Table& table;
  const ScanSettings& settings;
  const std::shared_ptr<const ColumnSource> source;
  const CachedFile& cache;
  CostRates& rates;
  const uint64_t number;  ///< Among the files of the scan.
  const bool is_one_of_many;
  const bool may_use_index;

  /// What the ColumnLoaders of all threads note for each other, and for the scan.
  struct LoaderNotes {
    /// Whether the arena refused the latest block.
    std::atomic<bool> arena_full = false;
    /// Whether a column was parsed whole that the native tables lack, or have only as text.
    std::atomic<bool> missed_native = false;
    /// The end of what the source was advised to read ahead.
    std::atomic<uint64_t> prefetched = 0;
  };
  mutable LoaderNotes notes{};

  const File& file() const { return source->file(); }
};

/// A ValueTest of the filter, as the tuner sees it.
struct TunedTest : ValueTest {
  bool points = false;              ///< Whether it asks for single values.
  Keying keying = Keying::Ordered;  ///< For the index that would serve the test best.
  uint64_t query = 0;               ///< The number of this query in the column's Workload.
  bool may_partition = false;

  IndexKey key() const { return {column, keying}; }
};

/// What a pass is to observe and to partition. Tuning owns it.
struct TuningPlan {
  std::vector<TunedTest> tests;  ///< Empty without a cache.
  bool file_keeps_changing = false;
  /// All threads earn and spend it.
  mutable PartitionBudget partition_budget;
};

/// What the rows that an index has found must still pass. IndexRoute owns it.
struct ResidualFilter {
  uint32_t index_column = 0;
  const Filter* filter = nullptr;
  std::vector<uint32_t> columns;
};

struct FilePass {
  const TuningPlan& tuning;
  const ResidualFilter& residual;
};

}  // namespace raw_fdw

#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "cache/cache.h"
#include "engine/chunk.h"
#include "engine/filter.h"
#include "format/reader.h"
#include "index/ordered_cursor.h"
#include "io/file.h"
#include "scan/allowance.h"
#include "scan/table.h"
#include "tuner/refinement_budget.h"

namespace raw_fdw {

struct ScanSettings {
  DecoderSettings decoder;
  /// The most bytes between the starts of a chunk's first and last record.
  uint64_t chunk_size = 4 << 20;
  /// The scan's own included.
  unsigned threads = 1;
  /// Helper threads pause while so many threads are working for any scan.
  unsigned cores = 1;
  bool use_cache = true;
  bool skip_chunks = true;  ///< And partitions.
  bool use_index = true;
  /// Whether it runs for no query. It then takes no core from one, and counts as no use of the
  /// cache.
  bool background = false;
  bool follows_changes = false;  ///< Whether a background scan takes on a new version.
  /// Whether its first pass may go on if the file is appended to. If another pass has seen that
  /// file, it needs ScanRequest::prefix.
  bool allows_growth = false;
  Pace pace{};
  Nanos statement_age = 0;  ///< When the scan is made.
  // For one of many files.
  uint64_t file_number = 0;
  std::optional<Tick> tick{};
};

/// A run of whole chunks, with what precedes it.
struct FileRange {
  uint64_t begin = 0;
  uint64_t end = 0;  ///< It may lie beyond that of the file.
  uint64_t first_line = 1;
  uint64_t first_row = 0;

  static FileRange after(const DirectoryTotals& known) {
    return {known.bytes, UINT64_MAX, known.lines + 1, known.rows};
  }
};

/// An index that would have made another plan faster than the one that is running.
struct IndexWish {
  IndexKey key;
  bool points = false;  ///< Whether that plan would look up single values.
  double saving = 0;    ///< The share of this plan's time that it would spare.
};

struct ScanRequest {
  std::vector<uint32_t> outputs{};  ///< Columns.
  Filter filter{};
  /// All that the consumer needs to decide an undecided row. The filter's need not be present.
  std::vector<uint32_t> recheck_columns{};
  /// In place of a filter: the places of the wanted rows, ascending; see Chunk::first_row_id().
  std::optional<std::vector<uint64_t>> sample{};
  ChunkSink* sink = nullptr;
  /// If given, only the ranges that this hands out are scanned. It runs on the scan's own thread.
  std::function<std::optional<FileRange>()> claim_range{};
  std::optional<IndexWish> wish{};
  /// If given, a first pass that reads all of the file leaves its chunks here. Later ones may then
  /// go on after an append too, for as long as the file still starts with those.
  std::vector<ChunkExtent>* prefix = nullptr;
  /// Needed if the table has a screen: appends the chunk's bad rows to `bad`, ascending. It runs on
  /// the scan's own thread, once for each chunk that has suspects, in order. It may end the
  /// process.
  std::function<void(const std::string& path, const Chunk& chunk, const Segment& screen,
                     Buffer<RowIndex>& bad)>
      judge{};
  /// If given, and an index has this order, the rows come in batches; see Scan::next_batch().
  std::optional<Order> order{};
  /// Batches double from the first until they give enough rows, or for as long as they read the
  /// file.
  uint64_t first_batch_rows = 1;
  uint64_t enough_batch_rows = UINT64_MAX;
};

/// What a scan did. Each chunk is skipped, or comes from an index, the cache, the native tables or
/// the file.
struct ScanCounters {
  uint64_t files = 0;  ///< These two count only for a folder or a glob.
  uint64_t files_skipped = 0;
  uint64_t chunks_skipped = 0;
  uint64_t chunks_from_index = 0;
  uint64_t chunks_from_cache = 0;
  uint64_t chunks_from_zones = 0;  ///< Of those, the ones that their zone maps answered.
  uint64_t chunks_from_native = 0;
  uint64_t chunks_from_file = 0;
  uint64_t chunks_merged = 0;       ///< Of those, the ones that had native columns too.
  uint64_t chunks_through_map = 0;  ///< Of those from the file, the ones read by positional map.
  uint64_t chunks_read_again = 0;   ///< Because their start was guessed wrong.
  /// Of all, those of an earlier version that the file was seen to have still.
  uint64_t chunks_recognized = 0;
  uint64_t file_bytes_read = 0;
  uint64_t native_bytes_read = 0;
  uint64_t rows_examined = 0;
  uint64_t rows_selected = 0;   ///< By the filter.
  uint64_t rows_delivered = 0;  ///< Of those, the ones that no sink took.
  uint64_t chunks_partitioned = 0;
  uint64_t entries_refined = 0;  ///< By the steps that it took on indexes.
  unsigned threads = 0;
  bool ordered = false;                    ///< Whether an index gave the order.
  std::optional<uint32_t> index_column{};  ///< Of the last index that it used.

  uint64_t chunks() const {
    return chunks_skipped + chunks_from_index + chunks_from_cache + chunks_from_native +
           chunks_from_file;
  }

  ScanCounters& operator+=(const ScanCounters& other) {
    files += other.files;
    files_skipped += other.files_skipped;
    chunks_skipped += other.chunks_skipped;
    chunks_from_cache += other.chunks_from_cache;
    chunks_from_zones += other.chunks_from_zones;
    chunks_from_native += other.chunks_from_native;
    chunks_from_file += other.chunks_from_file;
    chunks_merged += other.chunks_merged;
    native_bytes_read += other.native_bytes_read;
    chunks_through_map += other.chunks_through_map;
    chunks_read_again += other.chunks_read_again;
    chunks_recognized += other.chunks_recognized;
    file_bytes_read += other.file_bytes_read;
    rows_examined += other.rows_examined;
    rows_selected += other.rows_selected;
    rows_delivered += other.rows_delivered;
    chunks_from_index += other.chunks_from_index;
    chunks_partitioned += other.chunks_partitioned;
    entries_refined += other.entries_refined;
    ordered |= other.ordered;
    if (other.index_column) index_column = other.index_column;
    threads = std::max(threads, other.threads);
    return *this;
  }
};

/// A ValueTest of the filter, as the tuner sees it.
struct TunedTest : ValueTest {
  bool points = false;
  Keying keying = Keying::Ordered;  ///< Of the index that would serve it best.
  uint64_t query = 0;               ///< Its number in the column's Workload.
  bool may_partition = false;

  IndexKey key() const { return {column, keying}; }
};

/// What all threads of a scan share. During a pass it is constant, or thread-safe.
struct ScanContext {
  const Table& table;
  const File& file;
  FileReader& reader;
  const ScanSettings& settings;
  const ScanRequest& request;
  CachedFile& cache;
  CostRates& rates;
  CoreBudget& query_cores;

  std::vector<uint32_t> sink_columns;
  std::vector<uint32_t> filter_columns{};
  std::vector<TunedTest> tests{};  ///< Empty without a cache.

  bool keeps_changing = false;  ///< See CachedFile.

  // For the rows that an index has found.
  uint32_t index_column = 0;
  const Filter* residual = nullptr;  ///< What they must still pass.
  std::vector<uint32_t> residual_columns{};

  Allowance allowance{};
  /// Whether the arena refused the latest item.
  std::atomic<bool> arena_full = false;
  /// Whether a column was parsed whole that the native tables lack, or have only as text.
  std::atomic<bool> missed_native = false;
  /// The end of what the file was advised to read ahead.
  std::atomic<uint64_t> prefetched = 0;
};

}  // namespace raw_fdw

#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "cache/cache.h"
#include "engine/chunk.h"
#include "engine/filter.h"
#include "engine/pipeline/chunk_lane.h"
#include "index/ordered_cursor.h"
#include "scan/table.h"

namespace raw_fdw {

/// A run of whole chunks, with the numbers of its first line and row.
struct FileRange {
  uint64_t begin = 0;
  uint64_t end = 0;  ///< It may lie beyond the end of the file.
  uint64_t first_line = 1;
  uint64_t first_row = 0;

  /// All that follows the chunks of a directory.
  static FileRange after(const DirectoryTotals& known) {
    return {known.bytes, UINT64_MAX, known.lines + 1, known.rows};
  }
};

/// An index that would have made another plan faster than the one that is running.
struct IndexWish {
  IndexKey key;
  bool points = false;  ///< Whether that plan would look up single values.
  double saving = 0;    ///< The share of this plan's time that the index would spare.
};

/// Which rows and columns a scan is to give, and to whom.
struct ScanRequest {
  /// The columns that the consumer needs. A derived one with deferred values comes with its source.
  std::vector<uint32_t> outputs{};
  Filter filter{};
  /// All that the consumer needs to decide an undecided row. The filter's need not be present.
  std::vector<uint32_t> recheck_columns{};
  /// In place of a filter: the ids of the wanted rows, ascending; see Chunk::first_row_id().
  std::optional<std::vector<uint64_t>> sample{};
  /// If given, the scan's threads move the selected rows through it, and the consumer gets only the
  /// rows that it leaves. It is shown each row once, in no particular order.
  std::shared_ptr<const ScanPipeline> pipeline{};
  /// If given, only the ranges that this hands out are scanned. It runs on the backend, and is only
  /// for a single file.
  std::function<std::optional<FileRange>()> claim_range{};
  std::optional<IndexWish> wish{};
  /// If given, a first pass that reads all of a single file leaves its chunks here. Later passes
  /// may then go on after an append too, for as long as the file still starts with these chunks.
  std::vector<ChunkExtent>* prefix = nullptr;
  /// Needed if the table has a screen: appends the chunk's bad rows to `bad`, ascending. It runs on
  /// the backend, in order, once for each chunk whose screen has a note. It may end the process.
  std::function<void(const std::string& path, const Chunk& chunk, const Segment& screen,
                     Buffer<RowIndex>& bad)>
      find_bad_rows{};

  /// If given, and an index of a single file has this order, the rows come in batches; see
  /// TableScan::next_batch().
  std::optional<Order> order{};
  /// Batches double from the first until they give enough rows, or for as long as they read the
  /// file.
  uint64_t first_batch_rows = 1;
  uint64_t enough_batch_rows = UINT64_MAX;

  /// The columns that the scan's threads work on, and that come from the file, ascending.
  std::vector<uint32_t> computed_columns(const Table& table) const;
  /// The computed columns and the outputs that come from the file, ascending.
  std::vector<uint32_t> needed_columns(const Table& table) const;
  /// Whether any column that the scan may have to make holds row numbers.
  bool counts_rows(const Table& table) const;
};

/// A request's columns by the stage that needs them, worked out once for each pass.
struct StageColumns {
  StageColumns() = default;
  explicit StageColumns(const ScanRequest& request);

  std::vector<uint32_t> filter;
  std::vector<uint32_t> pipeline;
  // Whether these stages need a column that no earlier stage does.
  bool pipeline_needs_more = false;
  bool outputs_need_more = false;
};

}  // namespace raw_fdw

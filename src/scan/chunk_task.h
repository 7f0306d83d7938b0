#pragma once

#include <cstdint>
#include <exception>
#include <optional>
#include <vector>

#include "base/buffer.h"
#include "cache/cache.h"
#include "exec/chunk.h"

namespace raw_fdw {

/// The bytes of a segment or a positional map: pinned in the arena or, failing that, private.
struct Holding {
  const std::byte* bytes = nullptr;  ///< Null if there are none.
  SlotLookup cached;
  Buffer<std::byte> own;
  Buffer<RowIndex> fetched_rows;  ///< See ChunkColumn.
  bool looked_up = false;

  void release() {
    bytes = nullptr;
    cached = {};
    own.recycle();
    looked_up = false;
  }
};

/// A chunk on its way through the pipeline. A thread has it to itself while it is Reading or
/// Evaluating; otherwise the pipeline's lock guards it. Tasks are reused, for their buffers.
struct ChunkTask {
  enum class Stage {
    Unread,
    Reading,  ///< A new chunk is being decoded, or an untrusted one compared with the file.
    Read,     ///< It remains to be seen whether it starts where the chunk before it ends.
    Confirmed,
    Evaluating,  ///< Its columns are being found, and its rows filtered.
    Ready,
  };

  /// Where the values came from. A later one overrides an earlier.
  enum class Source { Cache, Zones, Skipped, File, PositionalMap };

  /// The part that is set anew for each chunk.
  struct State {
    Stage stage = Stage::Unread;
    /// The task is for the records that start in [begin, limit).
    uint64_t begin = 0;
    uint64_t limit = 0;
    /// Present if `begin` is known to start a record.
    std::optional<uint64_t> first_line{};
    std::optional<ChunkId> id{};
    bool trusted = false;
    /// Whether few rows are expected to need these, so that they are not decoded with the filter's.
    bool defers_sink_columns = false;
    bool defers_outputs = false;
    /// Present once the filter and the sink have seen the chunk, which must not happen again.
    std::optional<size_t> rows_selected{};
    /// Reading gave no chunk: the guess led nowhere, or the known chunk was not in the file.
    bool void_read = false;
    Source source = Source::Cache;
    std::exception_ptr error{};

    bool defers_columns() const { return defers_sink_columns || defers_outputs; }
  };

  explicit ChunkTask(size_t columns) : holdings(columns) { chunk.columns.resize(columns); }

  State state;
  Chunk chunk;
  std::vector<Holding> holdings;  ///< By column.
  Holding map;
  std::vector<uint32_t> held_columns;

  bool paused() const { return !chunk.pending_rows.empty(); }
  bool has_news() const {
    return !chunk.selection.rows.empty() || !chunk.summary.empty() || paused();
  }

  void release_columns() {
    for (const uint32_t column : held_columns) {
      holdings[column].release();
      chunk.columns[column] = {};
    }
    held_columns.clear();
    map.release();
  }

  void release() {
    release_columns();
    chunk.selection.rows.clear();
    chunk.summary.recycle();
    chunk.pending_rows.clear();
  }
};

}  // namespace raw_fdw

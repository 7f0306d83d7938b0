#pragma once

#include <cstdint>
#include <exception>
#include <optional>
#include <vector>

#include "base/buffer.h"
#include "cache/cache.h"
#include "engine/chunk.h"
#include "scan/observation.h"

namespace raw_fdw {

/// The bytes of a segment or a positional map: pinned in the arena or, failing that, private.
struct BlockBuffer {
  /// How far its native segment has come on its way into `own`.
  enum class Native : uint8_t { Unread, Wanted, Read, Missed };

  const std::byte* bytes = nullptr;  ///< Null if there are none.
  SlotLookup cached;
  Pin partitions;
  Buffer<std::byte> own;
  Buffer<RowIndex> fetched_rows;  ///< See ChunkColumn.
  bool looked_up = false;
  bool postponed = false;  ///< It was missing when the task was put aside, and still is.
  Native native = Native::Unread;

  void release() {
    bytes = nullptr;
    cached = {};
    partitions = {};
    own.recycle();
    looked_up = postponed = false;
    native = Native::Unread;
  }
};

/// A chunk on its way through the pipeline. A thread has it to itself while it is Reading or
/// Evaluating; otherwise the pipeline's lock guards it. Tasks are reused, for their buffers.
struct ChunkTask {
  enum class Stage {
    Unread,
    Reading,  ///< A new chunk is being decoded, or an untrusted one or a lead compared with the
              ///< file.
    Read,     ///< It remains to be seen whether it starts where the chunk before it ends.
    Confirmed,
    Evaluating,  ///< Its columns are being found, and its rows filtered.
    Wanting,     ///< It needs native segments, which only the scan's own thread can read.
    Suspect,     ///< It has rows that only that thread can judge.
    Ready,
  };

  /// Where the values came from. A later one overrides an earlier.
  enum class Source { Cache, Zones, Skipped, Native, File, PositionalMap };

  /// The part that is set anew for each chunk.
  struct State {
    Stage stage = Stage::Unread;
    /// The task is for the records that start in [begin, limit).
    uint64_t begin = 0;
    uint64_t limit = 0;
    /// Present if `begin` is known to start a record.
    std::optional<uint64_t> first_line{};
    std::optional<ChunkId> id{};
    const MarkedChunk* lead = nullptr;  ///< Unless reading has shown that it is no longer there.
    ChunkMarks marks{};                 ///< Known only of a new chunk, or a lead.
    bool trusted = false;
    /// Whether few rows are expected to need these, so that they are not decoded with the filter's.
    bool defers_sink_columns = false;
    bool defers_outputs = false;
    bool wants_map = false;  ///< Even if it cannot be kept.
    /// Present if an index has ruled out all other rows.
    std::optional<std::span<const RowIndex>> candidates{};
    size_t rows_examined = 0;
    bool partitioned = false;  ///< Whether a column of it got new partitions.
    std::optional<Observation> observation{};
    uint64_t native_bytes = 0;
    bool ends_file = false;  ///< As the marks.
    bool screened = false;   ///< Then bad_rows is complete.
    bool filtered = false;   ///< Then the selection is the filter's, or what the sink left of it.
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
  std::vector<BlockBuffer> holdings;  ///< By column.
  BlockBuffer map;
  Buffer<RowIndex> bad_rows;
  std::vector<uint32_t> held_columns;
  /// Some that a holding has pinned and that know where the cells lie in the file, or null.
  const Partitions* placed_partitions = nullptr;

  /// Makes this the task for a chunk whose place is certain.
  void visit(const KnownChunk& known) {
    state = {.stage = Stage::Confirmed,
             .begin = known.extent.begin,
             .limit = known.extent.end,
             .id = known.id,
             .trusted = true};
    chunk.extent = known.extent;
    chunk.first_line = known.first_line;
    chunk.first_row = known.first_row;
  }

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
    placed_partitions = nullptr;
  }

  void release() {
    release_columns();
    chunk.selection.rows.clear();
    chunk.summary.recycle();
    chunk.pending_rows.clear();
    bad_rows.clear();
  }
};

}  // namespace raw_fdw

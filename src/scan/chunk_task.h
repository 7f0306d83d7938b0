#pragma once

#include <cstdint>
#include <exception>
#include <memory>
#include <optional>
#include <vector>

#include "base/buffer.h"
#include "cache/cache.h"
#include "engine/pipeline/chunk_lane.h"
#include "scan/observation.h"
#include "scan/scanned_file.h"

namespace raw_fdw {

/// The bytes of a segment or a positional map: pinned in the arena, or private if the arena has
/// no room or holds the segment compressed.
struct BlockBuffer {
  /// How far the native segment has come on its way into `own`.
  enum class Native : uint8_t { Unread, Wanted, Read, Missed };
  /// What is to be done with a cached segment, once it is known which rows are wanted.
  enum class Pending : uint8_t { Nothing, Decompression, Compression };

  const std::byte* bytes = nullptr;  ///< Null if there are none.
  SlotLookup cached;
  Pin partitions;
  Buffer<std::byte> own;
  Buffer<RowIndex> fetched_rows;  ///< See ChunkColumn.
  bool looked_up = false;
  bool postponed = false;  ///< The block was missing when the task was parked, and still is.
  /// The column is read only to derive others from it, and is not to be cached.
  bool is_transient = false;
  Native native = Native::Unread;
  Pending pending = Pending::Nothing;

  void release() {
    bytes = nullptr;
    cached = {};
    partitions = {};
    own.recycle();
    looked_up = postponed = is_transient = false;
    native = Native::Unread;
    pending = Pending::Nothing;
  }
};

/// One chunk of one file on its way through a scan. A thread has the task to itself while it is
/// Reading, Evaluating or Parked; otherwise the pool's lock guards it. Tasks are reused, for their
/// buffers.
struct ChunkTask {
  enum class Stage {
    Unread,
    /// A new chunk is being read, or an untrusted or expected one is being compared with the file.
    Reading,
    Read,  ///< It remains to be seen whether it starts where the chunk before it ends.
    Confirmed,
    Evaluating,      ///< Its columns are being found, and its rows filtered.
    NeedsNative,     ///< It needs native segments, which only the backend can read.
    NeedsScreening,  ///< It may have bad rows, which only the backend can tell, in file order.
    HasRequest,      ///< An operator of the pipeline has asked for the backend.
    Parked,          ///< It is in the backend's queue for one of these three reasons.
    Ready,
  };

  /// Where the values came from. A later one overrides an earlier.
  enum class Origin { Cache, Zones, Skipped, Native, File, PositionalMap };

  /// The part that is set anew for each chunk.
  struct State {
    Stage stage = Stage::Unread;
    /// The task is for the rows that start in [begin, limit).
    uint64_t begin = 0;
    uint64_t limit = 0;
    /// Present if a chunk is known to start at `begin`.
    std::optional<uint64_t> first_line{};
    std::optional<ChunkId> id{};
    /// The chunk of an earlier version that is expected here, unless reading has disproved that.
    const MarkedChunk* expected = nullptr;
    ChunkMarks marks{};  ///< Known only of a new or an expected chunk.
    bool trusted = false;
    std::optional<size_t> row_group{};  ///< Known only once a columnar file's outline is.
    /// Whether few rows are expected to need these, so that they are not read with the filter's.
    bool defers_pipeline_columns = false;
    bool defers_outputs = false;
    bool wants_map = false;  ///< Whether to make a positional map even if it cannot be kept.
    /// Present if an index has ruled out all other rows.
    std::optional<std::span<const RowIndex>> candidates{};
    size_t rows_examined = 0;
    bool partitioned = false;  ///< Whether a column of the chunk got new partitions.
    /// Whether time went into compressing a segment for the arena, or into undoing that.
    bool changed_form = false;
    uint32_t segments_compressed = 0;
    uint32_t segments_decompressed = 0;
    std::optional<Observation> observation{};
    uint64_t native_bytes = 0;
    bool ends_file = false;  ///< Known only of a new or an expected chunk.
    bool screened = false;   ///< Then bad_rows is complete.
    bool filtered =
        false;  ///< Then the selection is the filter's, or what the pipeline left of it.
    /// Present once the chunk has been filtered and given to any pipeline, which must happen once.
    std::optional<size_t> rows_selected{};
    /// Reading gave no chunk: the guess led nowhere, or the known chunk was not in the file.
    bool found_nothing = false;
    Origin origin = Origin::Cache;
    std::exception_ptr error{};

    bool defers_columns() const { return defers_pipeline_columns || defers_outputs; }
  };

  explicit ChunkTask(size_t columns) : blocks(columns) { chunk.columns.resize(columns); }

  const ScannedFile* file = nullptr;
  const FilePass* pass = nullptr;  ///< Null if the task only loads columns.
  State state;
  Chunk chunk;
  std::vector<BlockBuffer> blocks;  ///< By column.
  BlockBuffer map;
  Buffer<RowIndex> bad_rows;
  std::vector<uint32_t> held_columns;
  /// Set while the pipeline is in the middle of the chunk. The columns then stay as they are.
  std::unique_ptr<ChunkLane> lane;
  /// Pinned partitions of some column that know where the chunk's cells lie in the file, or null.
  const Partitions* partitions_with_offsets = nullptr;

  /// Makes this the task for a chunk whose position is certain.
  void assign(const KnownChunk& known) {
    state = {.stage = Stage::Confirmed,
             .begin = known.extent.begin,
             .limit = known.extent.end,
             .id = known.id,
             .trusted = true};
    chunk.extent = known.extent;
    chunk.first_line = known.first_line;
    chunk.first_row = known.first_row;
  }

  bool paused() const { return lane != nullptr; }
  bool needs_consumer() const {
    return !chunk.selection.rows.empty() || !chunk.handover.batches.empty();
  }

  void release_columns() {
    for (const uint32_t column : held_columns) {
      blocks[column].release();
      chunk.columns[column] = {};
    }
    held_columns.clear();
    map.release();
    partitions_with_offsets = nullptr;
  }

  void release() {
    lane.reset();
    release_columns();
    chunk.selection.rows.clear();
    chunk.handover.batches.recycle();
    bad_rows.clear();
  }
};

}  // namespace raw_fdw

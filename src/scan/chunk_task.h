#pragma once

#include <cstdint>
#include <exception>
#include <optional>
#include <vector>

#include "base/buffer.h"
#include "cache/cache.h"
#include "scan/chunk.h"

namespace raw_fdw {

/// The bytes of a segment or a positional map: pinned in the arena or, failing that, private.
struct Holding {
  const std::byte* bytes = nullptr;  ///< Null if there are none.
  SlotLookup cached;
  Buffer<std::byte> own;
  bool looked_up = false;

  void release() {
    constexpr size_t kKeepBytes = 8 << 20;
    bytes = nullptr;
    cached = {};
    own.clear_and_trim(kKeepBytes);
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
  enum class Source { Cache, Skipped, File, PositionalMap };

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
    bool filter_first = false;
    /// Reading gave no chunk: the guess led nowhere, or the known chunk was not in the file.
    bool void_read = false;
    Source source = Source::Cache;
    std::exception_ptr error{};
  };

  explicit ChunkTask(size_t columns) : holdings(columns) { chunk.segments.resize(columns); }

  State state;
  Chunk chunk;
  std::vector<Holding> holdings;  ///< By column.
  Holding map;
  std::vector<uint32_t> held_columns;

  /// Lets go of all values.
  void release() {
    for (const uint32_t column : held_columns) {
      holdings[column].release();
      chunk.segments[column] = {};
    }
    held_columns.clear();
    map.release();
    chunk.selection.rows.clear();
  }
};

}  // namespace raw_fdw

#pragma once

// What the cache knows about one file, as it lies in shared memory. store.h explains the locks, and
// the three groups of members: "structure", "statistics" and "store only".

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "base/shared_locks.h"
#include "base/stopwatch.h"
#include "cache/containers.h"
#include "cache/cost_statistics.h"
#include "cache/directory.h"
#include "cache/item.h"
#include "cache/keys.h"
#include "cache/usage.h"
#include "column/segment.h"
#include "column/sketch.h"

namespace raw_fdw::shared {

/// One column of one chunk, or the chunk's positional map. A slot outlives its block, so it
/// remembers when an evicted block was wanted.
struct Slot {
  // Structure.
  uint32_t number = 0;
  bool sketched = false;
  std::optional<ZoneMap> zone{};
  Pointer<Item> block{};  ///< The segment or the positional map.
  Pointer<Item> partitions{};
  PartitionHint partition_hint{};
  NativeSegment native{};

  // Statistics.
  uint32_t fetch_cost_so_far = 0;
  uint8_t refusals = 0;  ///< How often in a row the block was made but found no room, up to 3.
  uint8_t compressed_share = 0;  ///< See SlotLookup.
  Tick last_use = kNever;
  Tick previous_use = kNever;
  ChunkUsage usage{};

  /// Notes that the scan `now` wants the block. Requires the entry's mutex.
  void note_use(Tick now);
};

/// What is cached for one chunk's content, in whichever versions of the file the chunk occurs.
struct Chunk {
  // Structure.
  Pointer<FileEntry> file;
  ChunkMarks marks;
  uint32_t rows = 0;
  bool in_use = false;  ///< Store only: scratch for Store::retire_unused_chunks.
  Array<Slot> slots{};  ///< The slots that were ever wanted, sorted by number.

  /// The first slot whose number is at least `number`, or the end of the slots.
  Slot* first_from(uint32_t number) const;
  Slot* find(uint32_t number) const;
};

/// The indexes on one key; see PinnedIndexes. There is no successor without a current index.
struct IndexPair {
  Pointer<Item> current;
  Pointer<Item> successor;
};

struct Column {
  // Structure.
  uint32_t cached_chunks = 0;
  uint32_t native_chunks = 0;
  uint32_t zone_maps = 0;
  uint32_t deferring_zone_maps = 0;  ///< The zone maps that count a deferred value.
  std::array<IndexPair, kKeyings> indexes{};

  // Statistics.
  ColumnCosts costs{};
  Workload workload{};

  // Store only, as are the sketch's contents.
  Pointer<ColumnSketch> sketch{};

  IndexPair& indexes_by(Keying keying) { return indexes[static_cast<size_t>(keying)]; }
};

/// Where the chunks lie in one version of a file.
struct Directory : DirectoryTotals {
  // Structure, as are the totals.
  Pointer<FileEntry> file;
  /// Once the directory is settled, this array neither moves nor changes, and needs no lock.
  Array<KnownChunk> known{};
  Array<MarkedChunk> expected{};  ///< See ExpectedChunks::chunks.
  uint64_t known_bytes = 0;       ///< See ExpectedChunks::known_bytes.

  // Store only.
  uint32_t scans = 0;

  /// The position of the first chunk that starts at or after `offset`, or the number of chunks.
  uint32_t first_from(uint64_t offset) const;
  /// Whether the entry has been neither taken over by another version nor dropped.
  bool is_latest() const;
};

struct ChunkById {
  ChunkId id;
  Pointer<Chunk> chunk;
};

struct FileEntry : ListHook, SetHook {
  /// After this long without a change, a file no longer counts as one that keeps changing.
  static constexpr Nanos kCalmTime = 3600e9;

  mutable SharedMemoryMutex mutex;
  uint64_t id = 0;  ///< Constant, and never given to another entry. Chunk ids hold within it.

  // Structure.
  FileKey key;
  Pointer<Directory> directory;  ///< The latest version's. Null once the entry is dropped.
  Array<ChunkById> chunks;       ///< The directory's known and expected chunks, sorted by id.
  Array<Column> columns;         ///< Up to the last column that was ever wanted.
  bool dropped = false;          ///< A dropped entry is empty, and is freed when its scans end.
  uint32_t changes = 0;          ///< The versions in a row that came within kCalmTime of another.
  Stopwatch since_change;

  // Statistics.
  Nanos credit = 0;
  FileCosts costs;
  uint64_t queries = 0;
  Stopwatch since_query;
  std::optional<Stopwatch> since_watched;
  uint32_t unread_versions = 0;

  // Store only.
  uint32_t scans = 0;
  ChunkId next_chunk_id = 0;
  uint32_t sketches = 0;
  uint64_t stale_sketch_rows = 0;  ///< The rows of retired chunks that the sketches still count.
  bool restored = false;

  // These three read the structure, and return null if there is no such thing.
  Chunk* chunk(ChunkId chunk_id) const;
  Column* column(uint32_t number) const {
    return number < columns.size ? &columns.span()[number] : nullptr;
  }
  Slot* slot(ChunkId chunk_id, uint32_t number) const {
    const Chunk* found = chunk(chunk_id);
    return found != nullptr ? found->find(number) : nullptr;
  }

  /// Requires the store's mutex.
  ColumnSketch* sketch(uint32_t number) const {
    return number < columns.size ? columns.span()[number].sketch.get() : nullptr;
  }

  bool keeps_changing() const;

  // These two change a column's slot and keep the column's counts right. They require both mutexes.
  void set_zone(Slot& slot, const std::optional<ZoneMap>& zone) const;
  void set_native(Slot& slot, const NativeSegment& segment) const;
};

}  // namespace raw_fdw::shared

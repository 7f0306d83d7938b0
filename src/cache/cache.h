#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "base/file.h"
#include "base/threads.h"
#include "cache/admission.h"
#include "column/segment.h"
#include "column/sketch.h"
#include "format/reader.h"

namespace raw_fdw {

namespace shared {
class Store;
struct FileEntry;
struct Item;
}  // namespace shared

struct TableId {
  uint32_t database = 0;
  uint32_t relation = 0;

  // NOLINTNEXTLINE(modernize-use-nullptr): it sees the 0 in the code that the compiler generates
  auto operator<=>(const TableId&) const = default;
};

/// All that what is learnt about a file depends on. An entry that differs in any of it is dropped.
struct FileKey {
  TableId table;
  uint64_t definition = 0;  ///< A hash of the table's options and columns.
  uint64_t settings = 0;    ///< A hash of the settings that decide where chunks end.
  FileVersion version;

  bool operator==(const FileKey&) const = default;
};

/// A chunk has a slot for each column, under the column's number, and this one for its map.
inline constexpr uint32_t kPositionalMapSlot = UINT32_MAX;

/// Keeps a block of the arena alive and in place. If the block has left the cache meanwhile, or
/// never entered it, the last pin frees it.
class Pin {
 public:
  Pin() = default;
  Pin(Pin&& other) noexcept { swap(other); }
  Pin& operator=(Pin&& other) noexcept {
    Pin(std::move(other)).swap(*this);
    return *this;
  }
  ~Pin();

  explicit operator bool() const { return item_ != nullptr; }

  /// Aligned to 16 bytes. Writable only between CachedFile's allocate() and keep().
  std::byte* bytes() const;

 private:
  friend class CachedFile;

  Pin(shared::Store* store, shared::Item* item) : store_(store), item_(item) {}
  void swap(Pin& other) noexcept {
    std::swap(store_, other.store_);
    std::swap(item_, other.item_);
  }

  shared::Store* store_ = nullptr;
  shared::Item* item_ = nullptr;
};

/// A chunk's place in its file's directory.
using ChunkId = uint32_t;

struct KnownChunk {
  ChunkId id = 0;
  ChunkExtent extent;
  /// Whether its checksum was taken or confirmed when the file had settled. Otherwise the file's
  /// version does not prove that the chunk is current.
  bool trusted = false;
};

struct SlotLookup {
  Pin pin;  ///< Empty if the item is not cached.
  Tick previous_use = kNever;
  /// What was spent on fetching single rows since the item was last made.
  uint32_t rent = 0;
  bool sketched = false;  ///< Whether the chunk is part of the column's sketch.
};

/// One scan's access to what is known about a file. Thread-safe.
///
/// The entry can be dropped at any moment. Then, as for a default-constructed CachedFile, lookups
/// find nothing and additions are ignored. Nothing here fails: lack of room only costs speed.
class CachedFile {
 public:
  CachedFile() = default;
  CachedFile(const CachedFile&) = delete;
  CachedFile& operator=(const CachedFile&) = delete;
  ~CachedFile();

  explicit operator bool() const { return entry_ != nullptr; }

  /// Whether the directory covers all of the file.
  bool is_complete() const;

  /// The first chunk that starts at or after `offset`. The directory covers a prefix of the file.
  std::optional<KnownChunk> chunk_from(uint64_t offset) const;

  /// Adds the chunk that follows the directory's last, or finds it if another scan was faster.
  std::optional<ChunkId> add_chunk(const ChunkExtent& extent, bool trusted);
  void trust(ChunkId chunk);

  /// A zone map stays when its segment is evicted.
  std::optional<ZoneMap> zone(ChunkId chunk, uint32_t column) const;

  /// Pins an item, and notes that this scan wanted it.
  SlotLookup look_up(ChunkId chunk, uint32_t slot);
  void add_rent(ChunkId chunk, uint32_t slot, uint32_t rent);

  /// A block for a new item, evicting those with a weaker claim. Empty if there is no room.
  Pin allocate(size_t bytes, Tick previous_use);

  /// Fills a slot with what `pin` holds, if anything, and with `zone`, if given. The first to fill
  /// a slot wins.
  void keep(ChunkId chunk, uint32_t slot, const Pin& pin, const ZoneMap* zone);

  /// Gives ColumnSketch::threshold of a column's sketch, which is made if there is room, to the
  /// first that asks for this chunk. That one must then add the chunk to the sketch.
  std::optional<float> claim_for_sketch(ChunkId chunk, uint32_t column);
  void add_to_sketch(uint32_t column, const ColumnSketch& part);

  /// Forgets the file, whose bytes turned out to be others.
  void drop();

 private:
  friend class Cache;

  CachedFile(shared::Store* store, shared::FileEntry* entry, Tick tick)
      : store_(store), entry_(entry), tick_(tick) {}

  shared::Store* store_ = nullptr;
  shared::FileEntry* entry_ = nullptr;
  Tick tick_ = kNever;
};

struct ColumnReport {
  uint64_t bytes = 0;
  uint32_t cached_chunks = 0;
  uint32_t zone_maps = 0;
  uint64_t deferred_values = 0;
};

struct ColumnSummary {
  uint32_t cached_chunks = 0;
  uint64_t sketched_rows = 0;
  uint64_t deferred_values = 0;  ///< Among those.
};

/// How much of a file is known. Making it takes no time per chunk.
struct FileSummary {
  FileKey key;
  uint32_t chunks = 0;
  uint64_t bytes = 0;
  uint64_t rows = 0;
  std::vector<ColumnSummary> columns{};  ///< Up to the last that was ever kept.
};

struct FileReport {
  FileSummary summary;
  uint64_t map_bytes = 0;
  std::vector<ColumnReport> columns;  ///< Up to the last that was ever wanted.
};

struct MemoryReport {
  uint64_t total_bytes = 0;
  uint64_t used_bytes = 0;
  uint64_t segment_bytes = 0;
  uint64_t map_bytes = 0;
  uint64_t files = 0;
  uint64_t pins = 0;
  uint64_t evictions = 0;
  uint64_t refusals = 0;  ///< Items for which there was no room.
};

/// A handle to the cache in a region that processes share. Thread-safe, and cheap to copy. The
/// region must outlive all handles and pins.
class Cache {
 public:
  static constexpr size_t kMinBytes = 16 << 10;

  /// `region` is aligned to 64 bytes.
  static Cache create(std::span<std::byte> region);
  static Cache attach(std::byte* region);

  /// Starts a scan of a file, dropping what was known about its table under any other key.
  CachedFile open(const FileKey& key);

  void forget(TableId table);

  std::vector<FileKey> files() const;
  std::optional<FileSummary> summary(TableId table) const;
  std::optional<FileReport> report(TableId table) const;
  MemoryReport memory() const;

  /// A copy of a column's sketch, or null.
  std::unique_ptr<ColumnSketch> sketch(const FileKey& key, uint32_t column) const;

  CoreBudget& cores() const;

 private:
  explicit Cache(shared::Store* store) : store_(store) {}

  shared::Store* store_;
};

}  // namespace raw_fdw

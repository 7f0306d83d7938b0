#pragma once

// The cache as it lies in shared memory; only this folder includes it.
//
//   Store ── FileEntry ─┬─ Directory (of the latest version; scans keep those of earlier ones)
//                       ├─ Chunk ── Slot ── Item (a segment or a positional map; partitions)
//                       └─ Column ─┬─ ColumnSketch
//                                  └─ Item (an index) ── Extension
//   Store ── SampledColumn
//
// One mutex guards all of it, and is held only for bookkeeping: items are read and written under a
// pin instead.

#include <algorithm>
#include <array>
#include <boost/interprocess/offset_ptr.hpp>
#include <boost/intrusive/list.hpp>
#include <boost/intrusive/set.hpp>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <span>

#include "base/shared_locks.h"
#include "cache/arena.h"
#include "cache/cache.h"

namespace raw_fdw::shared {

template <typename T>
using Pointer = boost::interprocess::offset_ptr<T>;

using HookPointer = boost::intrusive::void_pointer<Pointer<void>>;
using ListHook = boost::intrusive::list_base_hook<HookPointer>;
using SetHook = boost::intrusive::set_base_hook<HookPointer>;

template <typename T>
using List = boost::intrusive::list<T, boost::intrusive::base_hook<ListHook>>;

/// An array in the arena, grown by Store::make_room.
template <typename T>
struct Array {
  Pointer<T> data;
  uint32_t size = 0;
  uint32_t capacity = 0;

  std::span<T> span() const { return {data.get(), size}; }
  /// Requires room.
  void push_back(const T& value) { std::construct_at(data.get() + size++, value); }
};

struct Chunk;

enum class ItemKind : uint8_t { Segment, Map, Partitions, Index };

/// A further block of an item. Followed by its bytes.
struct alignas(16) Extension {
  Pointer<Extension> next;
};

/// Followed by its bytes.
struct alignas(16) Item : ListHook {
  Pointer<FileEntry> file;  ///< Null unless it is in the cache.
  Pointer<Chunk> chunk;     ///< Null also for an index.
  Pointer<Extension> extensions;
  uint64_t bytes = 0;  ///< With those.
  uint32_t slot = 0;
  uint32_t pins = 0;
  Standing standing{};
  ItemKind kind = ItemKind::Segment;

  // Of an index.
  Keying keying = Keying::Ordered;
  Tick wanted_since = kNever;
  IndexUsage usage;
};

struct Slot {
  uint32_t number = 0;
  uint32_t fetch_cost_so_far = 0;
  Tick last_use = kNever;
  Tick previous_use = kNever;
  std::optional<ZoneMap> zone{};
  Pointer<Item> item{};
  Pointer<Item> partitions{};
  PartitionHint hint{};
  bool sketched = false;
  uint8_t refusals = 0;  ///< How often in a row its item was made but found no room, up to 3.
  ChunkUsage usage{};
  NativeSegment native{};
};

struct Chunk {
  Pointer<FileEntry> file;
  ChunkMarks marks;
  uint32_t rows = 0;
  bool wanted = false;  ///< Scratch for retire_unwanted().
  Array<Slot> slots{};  ///< Those that were ever wanted, by number.

  Slot* find(uint32_t number) const;
};

/// The current index, and its successor.
using IndexPair = std::array<Pointer<Item>, 2>;

struct Column {
  uint32_t cached_chunks = 0;
  uint32_t native_chunks = 0;
  uint32_t zone_maps = 0;
  uint32_t deferring_zones = 0;  ///< Those that count a deferred value.
  ColumnCosts costs{};
  Pointer<ColumnSketch> sketch{};
  Workload workload{};
  std::array<IndexPair, kKeyings> indexes{};

  IndexPair& indexes_by(Keying keying) { return indexes[static_cast<size_t>(keying)]; }
};

struct Directory : DirectoryTotals {
  Pointer<FileEntry> file;
  Array<KnownChunk> known{};   ///< It neither moves nor changes once it is settled.
  Array<MarkedChunk> leads{};  ///< This and the next: see ExpectedChunks.
  uint64_t known_bytes = 0;
  uint32_t scans = 0;

  /// The position of the first chunk that starts at or after `offset`, or the number of chunks.
  uint32_t first_from(uint64_t offset) const;
};

struct NamedChunk {
  ChunkId id;
  Pointer<Chunk> chunk;
};

struct FileEntry : ListHook, SetHook {
  FileKey key;
  uint64_t lineage = 0;          ///< See PreviousChunks.
  Pointer<Directory> directory;  ///< Null once it is dropped.
  Array<NamedChunk> chunks;      ///< Those of the directory and its leads, by id.
  Array<Column> columns;         ///< Up to the last that was ever wanted.
  ChunkId next_id = 0;
  Nanos credit = 0;
  FileCosts costs;
  uint32_t sketches = 0;
  uint64_t stale_sketch_rows = 0;  ///< Of the retired chunks that are still part of those.
  uint32_t scans = 0;
  bool restored = false;
  bool dropped = false;  ///< Then it is empty, and waits for its scans to end.

  uint32_t changes = 0;  ///< In a row, with no long pause between them.
  uint32_t unread_versions = 0;
  Stopwatch since_change;
  uint64_t queries = 0;
  Stopwatch since_query;
  std::optional<Stopwatch> since_watched;

  Chunk* chunk(ChunkId id) const;
  bool keeps_changing() const;
  Column* column(uint32_t number) const {
    return number < columns.size ? &columns.span()[number] : nullptr;
  }
  Slot* slot(ChunkId id, uint32_t number) const {
    const Chunk* found = chunk(id);
    return found != nullptr ? found->find(number) : nullptr;
  }
  void set_zone(Slot& slot, const std::optional<ZoneMap>& zone) const {
    const auto count = [&](int sign) {
      column(slot.number)->zone_maps += slot.zone ? sign : 0;
      column(slot.number)->deferring_zones += slot.zone && slot.zone->deferred != 0 ? sign : 0;
    };
    count(-1);
    slot.zone = zone;
    count(1);
  }
  void set_native(Slot& slot, const NativeSegment& segment) const {
    column(slot.number)->native_chunks += (segment ? 1 : 0) - (slot.native ? 1 : 0);
    slot.native = segment;
  }
  ColumnSketch* sketch(uint32_t number) const {
    return number < columns.size ? column(number)->sketch.get() : nullptr;
  }
};

/// Followed by the values of its ColumnStatistics.
struct SampledColumn : ListHook {
  SampleKey key;
  ColumnCounts counts;
  size_t value_count = 0;

  std::span<ColumnSketch::Sample> values() {
    return {reinterpret_cast<ColumnSketch::Sample*>(this + 1), value_count};
  }
  static size_t bytes_for(size_t values) {
    return sizeof(SampledColumn) + values * sizeof(ColumnSketch::Sample);
  }
};

/// All members but create(), in_stints(), cores() and rates() require the lock. Allocation may
/// evict any item without pins and any file without scans.
class Store {
 public:
  static Store* create(std::span<std::byte> region);
  static Store* create(std::span<std::byte> region, const SparseFile& file);

  void lock() noexcept { mutex_.lock(); }
  void unlock() noexcept { mutex_.unlock(); }

  /// Calls `visit` with each number below `count` under the lock, which it takes itself and gives
  /// up now and then.
  template <typename Visitor>
  void in_stints(size_t count, Visitor visit) {
    constexpr size_t kStint = 256;
    for (size_t done = 0; done < count; done += kStint) {
      const std::lock_guard lock(*this);
      for (size_t i = done; i < std::min(count, done + kStint); ++i) visit(i);
    }
  }

  Tick next_tick() { return ++tick_; }
  Tick tick() const { return tick_; }
  CoreBudget& cores() { return cores_; }
  CostRates& rates() { return rates_; }
  /// Of all scans; see CachedFile::keep_orphans.
  uint64_t& orphan_bytes() { return orphan_bytes_; }
  const List<FileEntry>& files() const { return files_by_use_; }
  MemoryReport memory() const;

  FileEntry* find_file(TableId table, uint64_t path);
  FileEntry* first_file_from(TableId table, uint64_t path);
  FileEntry* find_file(const FileKey& key);
  /// The entry for any version of the file.
  FileEntry* find_any_version(const FileKey& key);
  /// Makes it the most recently used.
  void touch(FileEntry& file);
  void drop_file(FileEntry& file);

  // Directories; see directories.cpp.

  /// The directory for `key`, with one more scan; null if there is no room.
  Directory* open_directory(const FileKey& key, const ReusableChunks* succession);
  void close(Directory& directory);

  /// To the latest directory. The chunk is made if no other has its id. Returns false if
  /// there is no room.
  bool append_chunk(FileEntry& file, const MarkedChunk& chunk, bool trusted, bool ends_file);

  /// Finds or adds a column; null if there is no room. It moves when another is added.
  Column* use_column(FileEntry& file, uint32_t number);

  /// Finds or adds a slot and notes its use at `now`; null if there is no room. It moves when
  /// another slot is added to the chunk.
  Slot* use_slot(Chunk& chunk, uint32_t number, Tick now);

  /// Finds or adds the sketch of a column that has a slot; null if there is no room.
  ColumnSketch* use_sketch(FileEntry& file, uint32_t column, Tick now);

  // Sampled statistics; see cached_statistics.cpp.

  /// The least recently used is first.
  List<SampledColumn>& sampled_columns() { return sampled_columns_; }
  /// Adds one with room for so many values, or returns null.
  SampledColumn* add_sampled_column(const SampleKey& key, size_t values);
  void drop(SampledColumn& column);

  /// A pinned item outside the cache; null if there is no room. Maps count as segments.
  Item* make_item(ItemKind kind, size_t bytes, Claim claim);
  /// Adds a block to an index in the cache; null if there is no room.
  Extension* extend(Item& index, size_t bytes, Claim claim);
  bool has_room_for_index(size_t bytes, Claim claim) const;
  bool has_room_for_partitions(Claim claim) const;

  /// Puts an item in its place in the slot, which is empty.
  void insert(Item& item, Chunk& chunk, Slot& slot);
  /// Puts an index in an empty `place` of a column of `file`.
  void insert(Item& index, FileEntry& file, IndexKey key, Pointer<Item>& place, Tick now);
  /// Notes that the scan `now` uses an item.
  void touch(Item& item, Tick now);
  void remove(Item& item);
  void pin(Item& item);
  void unpin(Item& item);

 private:
  struct NameOf {
    using type =
        std::pair<TableId, uint64_t>;  // NOLINT(readability-identifier-naming): Boost's name
    type operator()(const FileEntry& file) const { return {file.key.table, file.key.path}; }
  };

  Store() = default;

  /// For directories and zone maps, which are small and worth more than any item.
  void* allocate_metadata(size_t bytes);
  /// For `count` more elements.
  template <typename T>
  bool make_room(Array<T>& array, size_t count = 1) {
    if (array.size + count <= array.capacity) return true;
    const size_t capacity = std::max(size_t{array.capacity} * 2, array.size + count);
    auto* grown = static_cast<T*>(allocate_metadata(capacity * sizeof(T)));
    if (grown == nullptr) return false;
    std::uninitialized_copy_n(array.data.get(), array.size, grown);
    arena_->free(array.data.get());
    array.data = grown;
    array.capacity = capacity;
    return true;
  }

  FileEntry* make_file(const FileKey& key);
  Directory* make_directory(FileEntry& file, const FileVersion& version);
  /// Adds a scan to it.
  static Directory* share(Directory& directory);
  Directory* inherit(FileEntry& file, const FileVersion& version, const PreviousChunks& kept);
  void replace_directory(FileEntry& file, Directory& next, const FileVersion& version);
  void free_if_unused(Directory& directory);
  /// Retires the chunks that are neither in the latest directory nor among its leads.
  void retire_unwanted(FileEntry& file);
  void free(Chunk& chunk);
  void drop_indexes(FileEntry& file);

  List<Item>& list_of(const Item& item);
  void enter(Item& item, FileEntry& file);
  /// Enters an item of the cache in the counters, or with -1 takes it out.
  void count(const Item& item, int sign);
  void free(Item& item);
  void drop_sketches(FileEntry& file);

  // Eviction. Victims have no pins, and are null if there is none.
  void* allocate_for(ItemKind kind, size_t bytes, Claim claim);
  Item* victim_for(ItemKind kind, Claim claim);
  Item* victim_for_segment(Claim claim);
  template <typename Predicate>
  Item* oldest_segment(Predicate gives_way);
  template <typename Predicate>
  Item* weakest_index(Predicate gives_way);
  Item* least_valuable(bool for_metadata);
  bool partitions_fit(size_t bytes) const;
  bool evict(Item* victim);
  bool evict_file();

  SharedMemoryMutex mutex_;
  CostRates rates_;
  CoreBudget cores_;
  Pointer<Arena> arena_;
  Tick tick_ = kNever;
  MemoryReport counters_;
  size_t sketches_ = 0;
  size_t sampled_bytes_ = 0;
  uint64_t lineages_ = 0;
  uint64_t orphan_bytes_ = 0;

  boost::intrusive::set<FileEntry, boost::intrusive::base_hook<SetHook>,
                        boost::intrusive::key_of_value<NameOf>>
      files_by_table_;
  // Each least recently used first.
  List<FileEntry> files_by_use_;
  List<Item> used_once_;  ///< This and the next are segments and maps.
  List<Item> reused_;
  List<Item> partitions_;
  List<Item> indexes_;
  List<SampledColumn> sampled_columns_;
};

}  // namespace raw_fdw::shared

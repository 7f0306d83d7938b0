#pragma once

// The cache as it lies in shared memory. Only this folder and its tests include this header.
//
//   Store ── FileEntry ─┬─ Directory (of the latest version; scans keep those of earlier ones)
//                       ├─ Chunk ── Slot ── Item (a segment or a positional map; partitions)
//                       └─ Column ─┬─ ColumnSketch
//                                  └─ Item (an index) ── Extension
//   Store ── SampledColumn
//   Store ── DerivedColumn
//
// Lock order
//
//   1. The store's mutex, of which the server has one.
//   2. The mutex of one FileEntry. A thread never holds two of these.
//
// Both are held only for bookkeeping. An item's bytes are read and written under a pin instead.
// The members of an entry, and of all that hangs from it, fall into three groups:
//
//   structure    What exists and where it lies. A writer holds both mutexes, so a reader needs
//                only one of them, whichever it likes.
//   statistics   What scans note about their use. Guarded by the entry's mutex.
//   store only   What no warm scan needs. Guarded by the store's mutex, as is the Store itself.
//
// A warm scan reads structure and writes statistics, so it needs only the entry's mutex.
//
// Two rules keep that order:
//
//   - Nothing allocates from the arena under an entry's mutex, because allocation may evict, and
//     eviction locks the victim's entry. A writer allocates under the store's mutex alone, which
//     keeps the structure still, and then locks the entry to publish the result.
//   - No Pin is released under either mutex, because the last pin of an item that has left the
//     cache takes the store's mutex to free the item.

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <span>
#include <utility>

#include "base/memory_budget.h"
#include "base/shared_locks.h"
#include "base/threads.h"
#include "cache/admission.h"
#include "cache/arena.h"
#include "cache/containers.h"
#include "cache/file_entry.h"
#include "cache/item.h"
#include "cache/pin.h"
#include "cache/reports.h"
#include "column/statistics.h"

namespace raw_fdw::shared {

/// Calls `visit` with each number below `count` while holding `mutex`. The mutex is released
/// between batches of calls, so that other threads need not wait for the whole loop.
template <typename Mutex, typename Visitor>
void for_each_locked(Mutex& mutex, size_t count, Visitor visit) {
  constexpr size_t kCallsPerLock = 128;
  for (size_t done = 0; done < count; done += kCallsPerLock) {
    const std::lock_guard lock(mutex);
    for (size_t i = done; i < std::min(count, done + kCallsPerLock); ++i) visit(i);
  }
}

/// The header of a column's sampled statistics. The values of its ColumnStatistics follow it.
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

/// Binds a column number of a table to a derivation, whose bytes follow this header. No file has
/// anything under the number of a derived column unless such a record exists.
struct DerivedColumn : ListHook {
  DefinitionKey key;
  uint32_t number = 0;
  uint32_t leases = 0;
  size_t derivation_bytes = 0;

  std::string_view derivation() const {
    return {reinterpret_cast<const char*>(this + 1), derivation_bytes};
  }
};

/// Owns the arena, the table of file entries and the eviction queues.
///
/// Unless a method says otherwise, the caller holds the store's mutex and no entry's mutex. Any
/// method that allocates may evict an item without pins or a file without scans.
class Store {
 public:
  // The methods from here to unpin() need no lock.

  static Store* create(std::span<std::byte> region);
  static Store* create(std::span<std::byte> region, const SparseFile& file);

  void lock() noexcept { mutex_.lock(); }
  void unlock() noexcept { mutex_.unlock(); }

  Tick next_tick() { return tick_.fetch_add(1, std::memory_order_relaxed) + 1; }
  Tick tick() const { return tick_.load(std::memory_order_relaxed); }
  ArenaShortages shortages() const {
    return {latest_shortage_.load(std::memory_order_relaxed),
            latest_repeated_shortage_.load(std::memory_order_relaxed)};
  }
  CoreBudget& cores() { return cores_; }
  MemoryBudget& operator_memory() { return operator_memory_; }
  CostRates& rates() { return rates_; }

  /// Null for an empty pin.
  static Item* item_of(const Pin& pin) { return pin.item_; }
  /// Pins an item, or returns an empty pin for null. The caller must hold a pin on the item
  /// already, or still hold the mutex under which it found the item in the cache.
  Pin pin(Item* item);
  /// The caller must hold neither mutex.
  void unpin(Item& item);

  MemoryReport memory() const;
  /// The bytes that all scans together hold through BlockCache::keep_retired_blocks.
  uint64_t& retired_bytes() { return retired_bytes_; }

  // Files; see store.cpp.

  const List<FileEntry>& files() const { return files_by_use_; }
  FileEntry* find_file(TableId table, uint64_t path);
  /// The table's entry with the lowest FileKey::path that is at least `path`.
  FileEntry* first_file_from(TableId table, uint64_t path);
  FileEntry* find_file(const FileKey& key);
  FileEntry* find_any_version(const FileKey& key);
  /// Makes the file the most recently used.
  void note_use(FileEntry& file);
  void drop_file(FileEntry& file);

  /// Gives the file at least `count` columns, which may move the others. Returns false if there is
  /// no room for all.
  bool grow_columns(FileEntry& file, size_t count);
  /// Returns null if the file has no such chunk, or if there is no room. A slot moves when another
  /// is added to its chunk.
  Slot* find_or_add_slot(FileEntry& file, ChunkId chunk_id, uint32_t number);
  /// Returns null if the file has no such column, or if there is no room.
  ColumnSketch* find_or_add_sketch(FileEntry& file, uint32_t column, Tick now);

  // Directories; see store_directories.cpp.

  /// Returns the directory for `key`, or null if there is no room. The directory and its entry stay
  /// allocated until close().
  Directory* open_directory(const FileKey& key, const ReusableChunks* reusable);
  void close(Directory& directory);
  /// Appends a chunk to the file's latest directory, and makes a Chunk unless one has this id.
  /// Returns false if there is no room.
  bool append_chunk(FileEntry& file, const MarkedChunk& chunk, bool trusted, bool ends_file);

  // Sampled statistics; see sampled_statistics.cpp.

  /// The least recently used column is first.
  List<SampledColumn>& sampled_columns() { return sampled_columns_; }
  /// Adds a column with room for so many values, or returns null.
  SampledColumn* add_sampled_column(const SampleKey& key, size_t values);
  void drop(SampledColumn& column);

  // Derived columns; see derived_columns.cpp.

  /// The least recently leased column is first.
  List<DerivedColumn>& derived_columns() { return derived_columns_; }
  /// Returns null if there is no room, or all numbers in `range` have leases.
  DerivedColumn* add_derived_column(const DefinitionKey& key, ColumnRange range,
                                    std::string_view derivation);
  /// Also removes all that the table's files have of the column, which must have no lease.
  void drop(DerivedColumn& column);

  // Items; see store_items.cpp.

  /// Makes an item that is not yet in the cache. The pin is empty if there is no room. A positional
  /// map is made as a segment, and gets its kind from insert().
  Pin make_item(ItemKind kind, size_t bytes, RoomRequest request);
  /// Makes a segment as make_item() does, but only in room that is to spare.
  Pin make_spare_item(size_t bytes);
  /// Adds a block to a pinned index that is in the cache. Returns null if there is no room.
  Extension* extend(Item& index, size_t bytes, RoomRequest request);

  // The next three require both mutexes.

  /// Puts a pinned item in the cache. The slot must have no item of that kind.
  void insert(Item& item, Chunk& chunk, Slot& slot);
  /// Puts a pinned index in the cache. The caller points the key's IndexPair at the index.
  void insert_index(Item& index, FileEntry& file, IndexKey key, Tick now);
  /// Takes an item out of the cache, and frees the item unless it is pinned.
  void remove(Item& item);

  // Admission; see store_eviction.cpp.

  bool has_room_for_index(size_t bytes, RoomRequest request);
  bool has_room_for_partitions(RoomRequest request);

 private:
  struct TableAndPath {
    using type =
        std::pair<TableId, uint64_t>;  // NOLINT(readability-identifier-naming): Boost's name
    type operator()(const FileEntry& file) const { return {file.key.table, file.key.path}; }
  };

  Store() = default;

  /// Makes room for `count` more elements in an array of `file`. Returns false if there is none.
  template <typename T>
  bool reserve(FileEntry& file, Array<T>& array, size_t count = 1) {
    if (array.size + count <= array.capacity) return true;
    const size_t capacity = std::max(size_t{array.capacity} * 2, array.size + count);
    auto* grown = static_cast<T*>(allocate_metadata(capacity * sizeof(T)));
    if (grown == nullptr) return false;
    const std::lock_guard entry_lock(file.mutex);
    std::uninitialized_copy_n(array.data.get(), array.size, grown);
    arena_->free(array.data.get());
    array.data = grown;
    array.capacity = capacity;
    return true;
  }

  FileEntry* make_file(const FileKey& key);
  Directory* make_directory(FileEntry& file, const FileVersion& version);
  /// Makes the directory of a new version from the chunks that are `kept`, or returns null.
  Directory* derive_directory(FileEntry& file, const FileVersion& version,
                              const PreviousChunks& kept);
  void replace_directory(FileEntry& file, Directory& next, const FileVersion& version);

  void clear_column(FileEntry& file, uint32_t number);

  // The caller of these three may hold an entry's mutex, but need not.
  void free_if_unused(Directory& directory);
  void drop_sketches(FileEntry& file);
  void free(Item& item);

  // These five require both mutexes.
  /// Retires the chunks that the latest directory neither knows nor expects.
  void retire_unused_chunks(FileEntry& file);
  void free(Chunk& chunk);
  void drop_indexes(FileEntry& file);
  void enter_cache(Item& item, FileEntry& file, Recency recency);
  /// Adds a cached item to the counters if `sign` is 1, and subtracts it if `sign` is -1.
  void count(const Item& item, int sign);

  EvictionQueue& queue_of(const Item& item);

  /// Allocates for directories, zone maps and the like, which are small and worth more than any
  /// item.
  void* allocate_metadata(size_t bytes);
  void* allocate_item(ItemKind kind, size_t bytes, RoomRequest request);
  /// Returns an empty pin for null.
  Pin construct_item(void* memory, ItemKind kind, size_t size);
  void note_shortage(RoomRequest request);
  bool partitions_fit(size_t bytes) const;

  /// Calls `visit` with a queue's items, the least recently used first, until it returns false.
  template <typename Visitor>
  void walk(EvictionQueue& queue, Visitor visit);

  // These choose an item without pins to evict, or return null. `may_evict` is given a Recency.
  Item* victim_for(ItemKind kind, RoomRequest request);
  Item* victim_for_segment(RoomRequest request);
  Item* least_valuable(bool for_metadata);
  template <typename Predicate>
  Item* oldest_in(EvictionQueue& queue, Predicate may_evict);
  template <typename Predicate>
  Item* oldest_segment(Predicate may_evict);
  template <typename Predicate>
  Item* least_useful_index(Predicate may_evict);

  // Both return whether they evicted anything.
  bool evict(Item* victim);
  bool evict_file();

  // These need no lock.
  std::atomic<Tick> tick_ = kNever;
  std::atomic<Tick> latest_shortage_ = kNever;  ///< Like the next, it is written under the mutex.
  std::atomic<Tick> latest_repeated_shortage_ = kNever;
  CostRates rates_;
  CoreBudget cores_;
  MemoryBudget operator_memory_;

  SharedMemoryMutex mutex_;
  Pointer<Arena> arena_;
  MemoryReport counters_;
  size_t sketches_ = 0;
  size_t sampled_bytes_ = 0;
  size_t derived_bytes_ = 0;
  uint64_t last_entry_id_ = 0;
  uint64_t retired_bytes_ = 0;

  boost::intrusive::set<FileEntry, boost::intrusive::base_hook<SetHook>,
                        boost::intrusive::key_of_value<TableAndPath>>
      files_by_table_;
  // In each of the following, the least recently used is first.
  List<FileEntry> files_by_use_;
  EvictionQueue used_once_;  ///< The segments and positional maps that at most one scan has wanted.
  EvictionQueue reused_;     ///< The other segments and positional maps.
  EvictionQueue partitions_;
  EvictionQueue indexes_;
  List<SampledColumn> sampled_columns_;
  List<DerivedColumn> derived_columns_;

  /// Needs no lock. Every scan writes it, so it lies far from the members that scans read.
  std::atomic<uint64_t> pins_ = 0;
};

}  // namespace raw_fdw::shared

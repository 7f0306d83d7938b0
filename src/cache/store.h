#pragma once

// The cache as it lies in shared memory; only this folder includes it.
//
//   Store ── FileEntry ─┬─ Chunk ── Slot ── Item (a segment or a positional map)
//                       └─ Column ── ColumnSketch
//
// One mutex guards all of it, and is held only for bookkeeping: items are immutable, and are read
// and written under a pin instead. It is a POSIX mutex because threads cannot take LWLocks. A
// process that dies holding it makes PostgreSQL restart all others and discard the region.

#include <pthread.h>

#include <boost/interprocess/offset_ptr.hpp>
#include <boost/intrusive/list.hpp>
#include <boost/intrusive/set.hpp>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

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
};

struct Chunk;

/// Followed by its bytes.
struct alignas(16) Item : ListHook {
  Pointer<Chunk> chunk;  ///< Null unless it is in the cache.
  uint64_t bytes = 0;
  uint32_t slot = 0;
  uint32_t pins = 0;
  Standing standing{};
};

struct Slot {
  uint32_t number = 0;
  uint32_t rent = 0;
  Tick last_use = kNever;
  Tick previous_use = kNever;
  std::optional<ZoneMap> zone{};
  Pointer<Item> item{};
  bool sketched = false;
};

struct Chunk {
  Pointer<FileEntry> file;
  ChunkExtent extent;
  bool trusted = false;
  Array<Slot> slots{};  ///< Those that were ever wanted, by number.

  Slot* find(uint32_t number) const;
};

struct Column {
  uint32_t cached_chunks = 0;
  Pointer<ColumnSketch> sketch{};
};

struct FileEntry : ListHook, SetHook {
  FileKey key;
  Array<Pointer<Chunk>> chunks;
  Array<Column> columns;  ///< Up to the last that has a slot.
  uint64_t rows = 0;
  uint32_t sketches = 0;
  uint32_t scans = 0;
  bool dropped = false;  ///< Then it is empty, and waits for its scans to end.

  uint64_t covered() const { return chunks.size == 0 ? 0 : chunks.span().back()->extent.end; }
  Chunk* chunk(ChunkId id) const { return id < chunks.size ? chunks.span()[id].get() : nullptr; }
  ColumnSketch* sketch(uint32_t column) const {
    return column < columns.size ? columns.span()[column].sketch.get() : nullptr;
  }
};

/// All but create(), lock() and unlock() requires the lock. Allocation may evict any item without
/// pins and any file without scans.
class Store {
 public:
  static Store* create(std::span<std::byte> region);

  void lock() noexcept { pthread_mutex_lock(&mutex_); }
  void unlock() noexcept { pthread_mutex_unlock(&mutex_); }

  Tick next_tick() { return ++tick_; }
  CoreBudget& cores() { return cores_; }
  const List<FileEntry>& files() const { return files_by_use_; }
  MemoryReport memory() const;

  FileEntry* find_file(TableId table);
  /// The entry for `key`, with one more scan; null if there is no room.
  FileEntry* open_file(const FileKey& key);
  void close_file(FileEntry& file);
  void drop_file(FileEntry& file);

  /// Returns false if there is no room.
  bool append_chunk(FileEntry& file, const ChunkExtent& extent, bool trusted);

  /// Finds or adds a slot and notes its use at `now`; null if there is no room. It moves when
  /// another slot is added to the chunk.
  Slot* use_slot(Chunk& chunk, uint32_t number, Tick now);

  /// Finds or adds the sketch of a column that has a slot; null if there is no room.
  ColumnSketch* use_sketch(FileEntry& file, uint32_t column);

  /// A pinned item outside the cache; null if there is no room.
  Item* make_item(size_t bytes, Claim claim);
  void insert(Item& item, Chunk& chunk, Slot& slot);
  void pin(Item& item);
  void unpin(Item& item);

 private:
  struct TableOf {
    using type = TableId;  // NOLINT(readability-identifier-naming): Boost's name
    const TableId& operator()(const FileEntry& file) const { return file.key.table; }
  };

  Store();

  /// For directories and zone maps, which are small and worth more than any item.
  void* allocate_metadata(size_t bytes);
  template <typename T>
  bool make_room(Array<T>& array);

  List<Item>& list_of(const Item& item) { return item.standing.reused ? reused_ : used_once_; }
  /// Enters an item of the cache in the counters, or with -1 takes it out.
  void count(const Item& item, int sign);
  bool evict_item(std::optional<Claim> claim);
  bool evict_file();
  void drop_sketches(FileEntry& file);
  void remove(Item& item);

  pthread_mutex_t mutex_{};
  CoreBudget cores_;
  Pointer<Arena> arena_;
  Tick tick_ = kNever;
  MemoryReport counters_;
  size_t sketches_ = 0;

  boost::intrusive::set<FileEntry, boost::intrusive::base_hook<SetHook>,
                        boost::intrusive::key_of_value<TableOf>>
      files_by_table_;
  // Each least recently used first.
  List<FileEntry> files_by_use_;
  List<Item> used_once_;
  List<Item> reused_;
};

}  // namespace raw_fdw::shared

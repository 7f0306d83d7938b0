#include "cache/store.h"

#include <algorithm>
#include <memory>
#include <new>

namespace raw_fdw::shared {
namespace {

Slot* lower_bound(std::span<Slot> slots, uint32_t number) {
  return std::partition_point(slots.data(), slots.data() + slots.size(),
                              [number](const Slot& slot) { return slot.number < number; });
}

}  // namespace

Slot* Chunk::find(uint32_t number) const {
  Slot* slot = lower_bound(slots.span(), number);
  return slot != slots.data.get() + slots.size && slot->number == number ? slot : nullptr;
}

Store::Store() {
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
  pthread_mutex_init(&mutex_, &attributes);
  pthread_mutexattr_destroy(&attributes);
}

Store* Store::create(std::span<std::byte> region) {
  auto* store = new (region.data()) Store();
  store->arena_ = Arena::create(region.subspan(round_up(sizeof(Store), 64)));
  store->counters_.total_bytes = region.size();
  return store;
}

MemoryReport Store::memory() const {
  MemoryReport report = counters_;
  report.used_bytes = report.total_bytes - arena_->free_bytes();
  report.files = files_by_use_.size();
  return report;
}

FileEntry* Store::find_file(TableId table) {
  const auto found = files_by_table_.find(table);
  return found == files_by_table_.end() ? nullptr : &*found;
}

FileEntry* Store::open_file(const FileKey& key) {
  FileEntry* file = find_file(key.table);
  if (file != nullptr && file->key == key) {
    files_by_use_.erase(files_by_use_.iterator_to(*file));
  } else {
    if (file != nullptr) drop_file(*file);
    void* memory = allocate_metadata(sizeof(FileEntry));
    if (memory == nullptr) return nullptr;
    file = new (memory) FileEntry();
    file->key = key;
    files_by_table_.insert(*file);
  }
  files_by_use_.push_back(*file);
  ++file->scans;
  return file;
}

void Store::close_file(FileEntry& file) {
  if (--file.scans == 0 && file.dropped) arena_->free(&file);
}

void Store::drop_file(FileEntry& file) {
  if (file.dropped) return;
  for (const Pointer<Chunk>& chunk : file.chunks.span()) {
    for (const Slot& slot : chunk->slots.span()) {
      if (slot.item) remove(*slot.item);
    }
    arena_->free(chunk->slots.data.get());
    arena_->free(chunk.get());
  }
  arena_->free(file.chunks.data.get());
  file.chunks = {};
  drop_sketches(file);
  arena_->free(file.columns.data.get());
  file.columns = {};
  file.dropped = true;
  files_by_table_.erase(files_by_table_.iterator_to(file));
  files_by_use_.erase(files_by_use_.iterator_to(file));
  if (file.scans == 0) arena_->free(&file);
}

void* Store::allocate_metadata(size_t bytes) {
  // Were a large directory to insist, it could evict everything in search of one gap.
  if (bytes > arena_->size() / 8) return nullptr;
  void* memory = arena_->allocate(bytes);
  while (memory == nullptr && (evict_item(std::nullopt) || evict_file())) {
    memory = arena_->allocate(bytes);
  }
  return memory;
}

template <typename T>
bool Store::make_room(Array<T>& array) {
  if (array.size < array.capacity) return true;
  const uint32_t capacity = std::max(4U, array.capacity * 2);
  auto* grown = static_cast<T*>(allocate_metadata(capacity * sizeof(T)));
  if (grown == nullptr) return false;
  std::uninitialized_copy_n(array.data.get(), array.size, grown);
  arena_->free(array.data.get());
  array.data = grown;
  array.capacity = capacity;
  return true;
}

bool Store::append_chunk(FileEntry& file, const ChunkExtent& extent, bool trusted) {
  void* memory = make_room(file.chunks) ? allocate_metadata(sizeof(Chunk)) : nullptr;
  if (memory == nullptr) return false;
  auto* chunk = new (memory) Chunk{.file = &file, .extent = extent, .trusted = trusted};
  std::construct_at(file.chunks.data.get() + file.chunks.size++, chunk);
  file.rows += extent.rows;
  return true;
}

Slot* Store::use_slot(Chunk& chunk, uint32_t number, Tick now) {
  Slot* slot = chunk.find(number);
  if (slot == nullptr) {
    for (Array<Column>& columns = chunk.file->columns;
         number != kPositionalMapSlot && number >= columns.size;) {
      if (!make_room(columns)) return nullptr;
      std::construct_at(columns.data.get() + columns.size++);
    }
    if (!make_room(chunk.slots)) return nullptr;
    slot = lower_bound(chunk.slots.span(), number);
    Slot* end = std::construct_at(chunk.slots.data.get() + chunk.slots.size++);
    std::move_backward(slot, end, end + 1);
    *slot = {.number = number};
  }
  if (now > slot->last_use) {
    slot->previous_use = std::exchange(slot->last_use, now);
    if (Item* item = slot->item.get()) {
      list_of(*item).erase(list_of(*item).iterator_to(*item));
      item->standing = {.last_use = now, .reused = true};
      reused_.push_back(*item);
    }
  }
  return slot;
}

/// The slots stay marked as sketched, or tables would take turns in making their sketches again.
void Store::drop_sketches(FileEntry& file) {
  for (Column& column : file.columns.span())
    arena_->free(std::exchange(column.sketch, nullptr).get());
  sketches_ -= std::exchange(file.sketches, 0);
}

ColumnSketch* Store::use_sketch(FileEntry& file, uint32_t column) {
  if (column >= file.columns.size) return nullptr;
  Pointer<ColumnSketch>& sketch = file.columns.span()[column].sketch;
  if (sketch) return sketch.get();
  // Sketches only improve plans, so they get a small share, in which the longest idle give way.
  if ((sketches_ + 1) * sizeof(ColumnSketch) > arena_->size() / 16) {
    const auto idle = std::find_if(
        files_by_use_.begin(), files_by_use_.end(),
        [](const FileEntry& other) { return other.scans == 0 && other.sketches != 0; });
    if (idle == files_by_use_.end()) return nullptr;
    drop_sketches(*idle);
  }
  if (void* memory = allocate_metadata(sizeof(ColumnSketch))) {
    sketch = new (memory) ColumnSketch;
    ++file.sketches;
    ++sketches_;
  }
  return sketch.get();
}

Item* Store::make_item(size_t bytes, Claim claim) {
  const size_t size = sizeof(Item) + bytes;
  const bool may_fit = size <= arena_->size() / 2;
  void* memory = arena_->allocate(size);
  // The directories of idle files must not crowd out all items.
  const auto crowded = [this] {
    const uint64_t items = counters_.segment_bytes + counters_.map_bytes;
    return items + arena_->free_bytes() < arena_->size() / 2;
  };
  while (memory == nullptr && may_fit && (evict_item(claim) || (crowded() && evict_file()))) {
    memory = arena_->allocate(size);
  }
  if (memory == nullptr) {
    ++counters_.refusals;
    return nullptr;
  }
  auto* item = new (memory) Item();
  item->bytes = size;
  pin(*item);
  return item;
}

void Store::count(const Item& item, int sign) {
  const bool map = item.slot == kPositionalMapSlot;
  (map ? counters_.map_bytes : counters_.segment_bytes) += sign * item.bytes;
  if (!map) item.chunk->file->columns.span()[item.slot].cached_chunks += sign;
}

void Store::insert(Item& item, Chunk& chunk, Slot& slot) {
  slot.item = &item;
  item.chunk = &chunk;
  item.slot = slot.number;
  item.standing = {.last_use = slot.last_use, .reused = slot.previous_use != kNever};
  list_of(item).push_back(item);
  count(item, 1);
}

void Store::remove(Item& item) {
  count(item, -1);
  item.chunk->find(item.slot)->item = nullptr;
  item.chunk = nullptr;
  list_of(item).erase(list_of(item).iterator_to(item));
  if (item.pins == 0) arena_->free(&item);
}

void Store::pin(Item& item) {
  ++item.pins;
  ++counters_.pins;
}

void Store::unpin(Item& item) {
  --counters_.pins;
  if (--item.pins == 0 && !item.chunk) arena_->free(&item);
}

/// Evicts an item that gives way to `claim`, or without one the least valuable.
bool Store::evict_item(std::optional<Claim> claim) {
  // The lists are nearly ordered by last use, so a victim is near the front or nowhere.
  constexpr size_t kMaxRefusals = 32;
  for (List<Item>* list : {&used_once_, &reused_}) {
    size_t refusals = 0;
    for (auto item = list->begin(); item != list->end() && refusals < kMaxRefusals; ++item) {
      if (item->pins != 0) continue;
      if (claim && !may_displace(*claim, item->standing)) {
        ++refusals;
        continue;
      }
      remove(*item);
      ++counters_.evictions;
      return true;
    }
  }
  return false;
}

bool Store::evict_file() {
  const auto idle = std::find_if(files_by_use_.begin(), files_by_use_.end(),
                                 [](const FileEntry& file) { return file.scans == 0; });
  if (idle == files_by_use_.end()) return false;
  drop_file(*idle);
  return true;
}

}  // namespace raw_fdw::shared

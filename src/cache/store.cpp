#include "cache/store.h"

#include <algorithm>
#include <memory>
#include <new>

namespace raw_fdw::shared {
namespace {

constexpr size_t kArenaOffset = round_up(sizeof(Store), 64);

Slot* lower_bound(std::span<Slot> slots, uint32_t number) {
  return std::partition_point(slots.data(), slots.data() + slots.size(),
                              [number](const Slot& slot) { return slot.number < number; });
}

}  // namespace

Slot* Chunk::find(uint32_t number) const {
  Slot* slot = lower_bound(slots.span(), number);
  return slot != slots.data.get() + slots.size && slot->number == number ? slot : nullptr;
}

Chunk* FileEntry::chunk(ChunkId id) const {
  const std::span<NamedChunk> all = chunks.span();
  if (id < all.size() && all[id].id == id) return all[id].chunk.get();
  const auto found = std::partition_point(all.begin(), all.end(),
                                          [id](const NamedChunk& other) { return other.id < id; });
  return found != all.end() && found->id == id ? found->chunk.get() : nullptr;
}

Store* Store::create(std::span<std::byte> region) {
  auto* store = new (region.data()) Store();
  store->arena_ = Arena::create(region.subspan(kArenaOffset));
  return store;
}

Store* Store::create(std::span<std::byte> region, const SparseFile& file) {
  auto* store = new (region.data()) Store();
  store->arena_ = Arena::create(region.subspan(kArenaOffset), file);
  return store;
}

MemoryReport Store::memory() const {
  MemoryReport report = counters_;
  report.total_bytes = kArenaOffset + arena_->size();
  report.used_bytes = report.total_bytes - arena_->free_bytes();
  report.files = files_by_use_.size();
  return report;
}

FileEntry* Store::first_file_from(TableId table, uint64_t path) {
  const auto found = files_by_table_.lower_bound({table, path});
  return found != files_by_table_.end() && found->key.table == table ? &*found : nullptr;
}

FileEntry* Store::find_file(TableId table, uint64_t path) {
  FileEntry* file = first_file_from(table, path);
  return file != nullptr && file->key.path == path ? file : nullptr;
}

FileEntry* Store::find_file(const FileKey& key) {
  FileEntry* file = find_file(key.table, key.path);
  return file != nullptr && file->key == key ? file : nullptr;
}

FileEntry* Store::find_any_version(const FileKey& key) {
  FileEntry* file = find_file(key.table, key.path);
  return file != nullptr && file->key.is_same_file_as(key) ? file : nullptr;
}

FileEntry* Store::make_file(const FileKey& key) {
  if (FileEntry* other = find_file(key.table, key.path)) drop_file(*other);
  void* memory = allocate_metadata(sizeof(FileEntry));
  if (memory == nullptr) return nullptr;
  auto* file = new (memory) FileEntry();
  file->directory = make_directory(*file, key.version);
  if (!file->directory) {
    arena_->free(file);
    return nullptr;
  }
  file->key = key;
  file->lineage = ++lineages_;
  files_by_table_.insert(*file);
  files_by_use_.push_back(*file);
  return file;
}

void Store::touch(FileEntry& file) {
  files_by_use_.erase(files_by_use_.iterator_to(file));
  files_by_use_.push_back(file);
}

void Store::free(Chunk& chunk) {
  for (Slot& slot : chunk.slots.span()) {
    if (slot.item) remove(*slot.item);
    if (slot.partitions) remove(*slot.partitions);
    if (slot.number == kPositionalMapSlot) continue;
    chunk.file->set_zone(slot, std::nullopt);
    chunk.file->set_native(slot, {});
  }
  arena_->free(chunk.slots.data.get());
  arena_->free(&chunk);
}

void Store::drop_indexes(FileEntry& file) {
  for (Column& column : file.columns.span()) {
    for (IndexPair& pair : column.indexes) {
      while (pair[0]) remove(*pair[0]);
    }
  }
}

void Store::drop_file(FileEntry& file) {
  if (file.dropped) return;
  for (const NamedChunk& named : file.chunks.span()) free(*named.chunk);
  arena_->free(file.chunks.data.get());
  file.chunks = {};
  drop_sketches(file);
  drop_indexes(file);
  arena_->free(file.columns.data.get());
  file.columns = {};
  free_if_unused(*std::exchange(file.directory, nullptr));
  file.dropped = true;
  files_by_table_.erase(files_by_table_.iterator_to(file));
  files_by_use_.erase(files_by_use_.iterator_to(file));
  if (file.scans == 0) arena_->free(&file);
}

void* Store::allocate_metadata(size_t bytes) {
  // Were a large directory to insist, it could evict everything in search of one gap.
  if (bytes > arena_->size() / 8) return nullptr;
  void* memory = arena_->allocate(bytes);
  while (memory == nullptr && (evict(least_valuable(true)) || evict_file())) {
    memory = arena_->allocate(bytes);
  }
  return memory;
}

Column* Store::use_column(FileEntry& file, uint32_t number) {
  while (number >= file.columns.size) {
    if (!make_room(file.columns)) return nullptr;
    std::construct_at(file.columns.data.get() + file.columns.size++);
  }
  return file.column(number);
}

Slot* Store::use_slot(Chunk& chunk, uint32_t number, Tick now) {
  Slot* slot = chunk.find(number);
  if (slot == nullptr) {
    if (number != kPositionalMapSlot && use_column(*chunk.file, number) == nullptr) return nullptr;
    if (!make_room(chunk.slots)) return nullptr;
    slot = lower_bound(chunk.slots.span(), number);
    Slot* end = std::construct_at(chunk.slots.data.get() + chunk.slots.size++);
    std::move_backward(slot, end, end + 1);
    *slot = {.number = number};
  }
  if (now > slot->last_use) {
    slot->previous_use = std::exchange(slot->last_use, now);
    if (slot->item) touch(*slot->item, now);
  }
  return slot;
}

/// The slots stay marked as sketched, or tables would take turns in making their sketches again.
void Store::drop_sketches(FileEntry& file) {
  for (Column& column : file.columns.span())
    arena_->free(std::exchange(column.sketch, nullptr).get());
  sketches_ -= std::exchange(file.sketches, 0);
}

ColumnSketch* Store::use_sketch(FileEntry& file, uint32_t column, Tick now) {
  if (column >= file.columns.size) return nullptr;
  Pointer<ColumnSketch>& sketch = file.columns.span()[column].sketch;
  if (sketch) return sketch.get();
  // Sketches only improve plans, so they get a small share, in which the longest idle give way.
  if ((sketches_ + 1) * sizeof(ColumnSketch) > arena_->size() / 16) {
    const auto idle = std::find_if(
        files_by_use_.begin(), files_by_use_.end(),
        [](const FileEntry& other) { return other.scans == 0 && other.sketches != 0; });
    if (idle == files_by_use_.end() || now == kNever) return nullptr;
    drop_sketches(*idle);
  }
  if (void* memory = allocate_metadata(sizeof(ColumnSketch))) {
    sketch = new (memory) ColumnSketch;
    ++file.sketches;
    ++sketches_;
  }
  return sketch.get();
}

Item* Store::make_item(ItemKind kind, size_t bytes, Claim claim) {
  const size_t size = sizeof(Item) + bytes;
  void* memory = allocate_for(kind, size, claim);
  if (memory == nullptr) return nullptr;
  auto* item = new (memory) Item();
  item->bytes = size;
  item->kind = kind;
  pin(*item);
  return item;
}

Extension* Store::extend(Item& index, size_t bytes, Claim claim) {
  const size_t size = sizeof(Extension) + bytes;
  void* memory = allocate_for(ItemKind::Index, size, claim);
  if (memory == nullptr) return nullptr;
  index.extensions = new (memory) Extension{index.extensions};
  index.bytes += size;
  counters_.index_bytes += size;
  return index.extensions.get();
}

List<Item>& Store::list_of(const Item& item) {
  if (item.kind == ItemKind::Index) return indexes_;
  if (item.kind == ItemKind::Partitions) return partitions_;
  return item.standing.reused ? reused_ : used_once_;
}

void Store::count(const Item& item, int sign) {
  const uint64_t bytes = sign * item.bytes;
  switch (item.kind) {
    case ItemKind::Map: counters_.map_bytes += bytes; break;
    case ItemKind::Partitions: counters_.partition_bytes += bytes; break;
    case ItemKind::Index: counters_.index_bytes += bytes; break;
    case ItemKind::Segment:
      counters_.segment_bytes += bytes;
      item.file->column(item.slot)->cached_chunks += sign;
  }
}

void Store::enter(Item& item, FileEntry& file) {
  item.file = &file;
  List<Item>& list = list_of(item);
  list.insert(item.standing.last_use == kNever ? list.begin() : list.end(), item);
  count(item, 1);
}

void Store::insert(Item& item, Chunk& chunk, Slot& slot) {
  if (slot.number == kPositionalMapSlot) item.kind = ItemKind::Map;
  (item.kind == ItemKind::Partitions ? slot.partitions : slot.item) = &item;
  item.chunk = &chunk;
  item.slot = slot.number;
  item.standing = {.last_use = slot.last_use, .reused = slot.previous_use != kNever};
  enter(item, *chunk.file);
}

void Store::insert(Item& index, FileEntry& file, IndexKey key, Pointer<Item>& place, Tick now) {
  place = &index;
  index.slot = key.column;
  index.keying = key.keying;
  index.standing = index.wanted_since == kGuessed ? Standing{kNever, false} : Standing{now, true};
  enter(index, file);
}

void Store::touch(Item& item, Tick now) {
  if (!item.file || now <= item.standing.last_use) return;
  list_of(item).erase(list_of(item).iterator_to(item));
  item.standing = {.last_use = now, .reused = true};
  list_of(item).push_back(item);
}

void Store::remove(Item& item) {
  count(item, -1);
  if (item.kind == ItemKind::Index) {
    IndexPair& pair = item.file->column(item.slot)->indexes_by(item.keying);
    if (pair[0].get() == &item) pair[0] = pair[1];
    pair[1] = nullptr;
  } else if (Slot* slot = item.chunk->find(item.slot); item.kind == ItemKind::Partitions) {
    slot->partitions = nullptr;
    slot->hint = {};
  } else {
    slot->item = nullptr;
  }
  item.file = nullptr;
  item.chunk = nullptr;
  list_of(item).erase(list_of(item).iterator_to(item));
  if (item.pins == 0) free(item);
}

void Store::pin(Item& item) {
  ++item.pins;
  ++counters_.pins;
}

void Store::unpin(Item& item) {
  --counters_.pins;
  if (--item.pins == 0 && !item.file) free(item);
}

void Store::free(Item& item) {
  while (Extension* extension = item.extensions.get()) {
    item.extensions = extension->next;
    arena_->free(extension);
  }
  arena_->free(&item);
}

}  // namespace raw_fdw::shared

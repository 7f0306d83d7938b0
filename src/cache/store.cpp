// The part of Store that keeps file entries, with their columns, slots and sketches.

#include "cache/store.h"

#include <algorithm>
#include <memory>
#include <mutex>
#include <new>

namespace raw_fdw::shared {
namespace {

constexpr size_t kArenaOffset = round_up(sizeof(Store), 64);

}  // namespace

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
  report.pins = pins_.load(std::memory_order_acquire);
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
  file->id = ++last_entry_id_;
  files_by_table_.insert(*file);
  files_by_use_.push_back(*file);
  return file;
}

void Store::note_use(FileEntry& file) {
  files_by_use_.erase(files_by_use_.iterator_to(file));
  files_by_use_.push_back(file);
}

void Store::free(Chunk& chunk) {
  for (Slot& slot : chunk.slots.span()) {
    if (slot.block) remove(*slot.block);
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
      while (pair.current) remove(*pair.current);
    }
  }
}

void Store::drop_file(FileEntry& file) {
  if (file.dropped) return;
  std::unique_lock entry_lock(file.mutex);
  for (const ChunkById& known : file.chunks.span()) free(*known.chunk);
  arena_->free(file.chunks.data.get());
  file.chunks = {};
  drop_sketches(file);
  drop_indexes(file);
  arena_->free(file.columns.data.get());
  file.columns = {};
  free_if_unused(*std::exchange(file.directory, nullptr));
  file.dropped = true;
  entry_lock.unlock();
  files_by_table_.erase(files_by_table_.iterator_to(file));
  files_by_use_.erase(files_by_use_.iterator_to(file));
  if (file.scans == 0) arena_->free(&file);
}

bool Store::grow_columns(FileEntry& file, size_t count) {
  while (file.columns.size < count) {
    if (!reserve(file, file.columns)) return false;
    const std::lock_guard entry_lock(file.mutex);
    file.columns.push_back({});
  }
  return true;
}

Slot* Store::find_or_add_slot(FileEntry& file, ChunkId chunk_id, uint32_t number) {
  Chunk* chunk = file.chunk(chunk_id);
  if (chunk == nullptr) return nullptr;
  if (Slot* slot = chunk->find(number)) return slot;
  if (number != kPositionalMapSlot && !grow_columns(file, size_t{number} + 1)) return nullptr;
  if (!reserve(file, chunk->slots)) return nullptr;
  const std::lock_guard entry_lock(file.mutex);
  Slot* slot = chunk->first_from(number);
  Slot* last = std::construct_at(chunk->slots.data.get() + chunk->slots.size++);
  std::move_backward(slot, last, last + 1);
  *slot = {.number = number};
  return slot;
}

/// The slots stay marked as sketched. Otherwise tables would take turns at evicting each other's
/// sketches and making their own again.
void Store::drop_sketches(FileEntry& file) {
  for (Column& column : file.columns.span())
    arena_->free(std::exchange(column.sketch, nullptr).get());
  sketches_ -= std::exchange(file.sketches, 0);
}

ColumnSketch* Store::find_or_add_sketch(FileEntry& file, uint32_t column, Tick now) {
  if (column >= file.columns.size) return nullptr;
  Pointer<ColumnSketch>& sketch = file.columns.span()[column].sketch;
  if (sketch) return sketch.get();
  // Sketches only improve plans, so they get a small share of the arena. When that share is full,
  // the file that has been idle longest loses its sketches.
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

}  // namespace raw_fdw::shared

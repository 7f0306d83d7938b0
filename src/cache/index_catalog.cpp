#include "cache/index_catalog.h"

#include <algorithm>
#include <mutex>

#include "cache/store.h"

namespace raw_fdw {
namespace {

IndexUsage with_use(IndexUsage usage, const IndexUse& use, Tick now) {
  usage.history.note(now);
  if (use.selectivity) usage.selectivity = blend(usage.selectivity, *use.selectivity);
  usage.slices += use.builds_slice ? 1 : 0;
  usage.exact_hits += use.exact_hit ? 1 : 0;
  return usage;
}

}  // namespace

Tick IndexCatalog::admission_tick() const {
  return file_.tick != kNever ? file_.tick : file_.store->tick();
}

PinnedIndexes IndexCatalog::find(IndexKey key) const {
  const shared::Directory& directory = *file_.directory;
  const std::lock_guard lock(file_.entry->mutex);
  shared::Column* column = file_.entry->column(key.column);
  if (column == nullptr) return {};
  const shared::IndexPair& pair = column->indexes_by(key.keying);
  // A chunk that holds only a header or padding has nothing to cache.
  const double chunks =
      static_cast<double>(file_.entry->chunks.size) - directory.chunks + directory.chunks_with_rows;
  return {file_.store->pin(pair.current.get()), file_.store->pin(pair.successor.get()),
          column->workload.row_nanos, std::min(1.0, column->cached_chunks / std::max(chunks, 1.0)),
          directory.file_contents()};
}

IndexUsage IndexCatalog::note_use(const Pin& index, const IndexUse& use) const {
  shared::Item& item = *shared::Store::item_of(index);
  // The statistics of another entry's index are guarded by that entry's mutex, which may be gone.
  if (item.entry_id != file_.entry->id) return with_use({}, use, file_.tick);
  const std::lock_guard lock(file_.entry->mutex);
  item.note_use(file_.tick);
  if (item.wanted_since == kGuessed) item.wanted_since = file_.tick;
  item.usage = with_use(item.usage, use, file_.tick);
  return item.usage;
}

Pin IndexCatalog::allocate(size_t bytes, size_t total_bytes, Tick since) const {
  const std::lock_guard lock(*file_.store);
  const shared::RoomRequest request{admission_tick(), since};
  if (file_.entry->dropped || !file_.store->has_room_for_index(total_bytes, request)) return {};
  Pin pin = file_.store->make_item(shared::ItemKind::Index, bytes, request);
  if (shared::Item* index = shared::Store::item_of(pin)) {
    index->entry_id = file_.entry->id;
    index->wanted_since = since == kNever ? file_.tick : since;
  }
  return pin;
}

bool IndexCatalog::keep(IndexKey key, const Pin& index, const Pin& current) const {
  shared::Item& item = *shared::Store::item_of(index);
  const std::lock_guard store_lock(*file_.store);
  const std::lock_guard entry_lock(file_.entry->mutex);
  shared::Column* column = file_.entry->column(key.column);
  if (column == nullptr || item.entry_id != file_.entry->id) return false;
  shared::IndexPair& pair = column->indexes_by(key.keying);
  if (pair.current.get() != shared::Store::item_of(current) || pair.successor) return false;
  (current ? pair.successor : pair.current) = &item;
  file_.store->insert_index(item, *file_.entry, key, admission_tick());
  return true;
}

std::byte* IndexCatalog::extend(const Pin& index, size_t bytes, bool asked_for) const {
  shared::Item& item = *shared::Store::item_of(index);
  std::unique_lock store_lock(*file_.store);
  if (item.file.get() != file_.entry) return nullptr;
  shared::RoomRequest request{admission_tick(), kNever};
  if (!asked_for) {
    const std::lock_guard entry_lock(file_.entry->mutex);
    request.previous = item.wanted_since;
  }
  shared::Extension* extension = file_.store->extend(item, bytes, request);
  store_lock.unlock();
  if (extension == nullptr) return nullptr;
  auto* block = reinterpret_cast<std::byte*>(extension + 1);
  prepare_to_write(block, bytes);
  return block;
}

void IndexCatalog::promote(const Pin& index) const {
  const shared::Item& item = *shared::Store::item_of(index);
  const std::lock_guard store_lock(*file_.store);
  if (!item.file) return;
  const std::lock_guard entry_lock(item.file->mutex);
  const shared::IndexPair& pair = item.file->columns.span()[item.slot].indexes_by(item.keying);
  if (pair.successor.get() == &item) file_.store->remove(*pair.current);
}

void IndexCatalog::drop(const Pin& index) const {
  shared::Item& item = *shared::Store::item_of(index);
  const std::lock_guard store_lock(*file_.store);
  if (!item.file) return;
  const std::lock_guard entry_lock(item.file->mutex);
  file_.store->remove(item);
}

}  // namespace raw_fdw

#include "cache/partition_cache.h"

#include <mutex>

#include "cache/store.h"

namespace raw_fdw {

Pin PartitionCache::pin(ChunkId chunk, uint32_t column) const {
  const std::lock_guard lock(file_.entry->mutex);
  const shared::Slot* slot = file_.entry->slot(chunk, column);
  if (slot == nullptr || !slot->partitions) return {};
  slot->partitions->note_use(file_.tick);
  return file_.store->pin(slot->partitions.get());
}

bool PartitionCache::has_room(Tick previous_use) const {
  const std::lock_guard lock(*file_.store);
  return !file_.entry->dropped && file_.store->has_room_for_partitions({file_.tick, previous_use});
}

Pin PartitionCache::allocate(size_t bytes, Tick previous_use) const {
  const std::lock_guard lock(*file_.store);
  if (file_.entry->dropped) return {};
  return file_.store->make_item(shared::ItemKind::Partitions, bytes, {file_.tick, previous_use});
}

void PartitionCache::keep(ChunkId chunk, uint32_t column, const Pin& pin,
                          const PartitionHint& hint) const {
  const std::lock_guard store_lock(*file_.store);
  const std::lock_guard entry_lock(file_.entry->mutex);
  shared::Slot* slot = file_.entry->slot(chunk, column);
  if (slot == nullptr) return;
  if (slot->partitions) file_.store->remove(*slot->partitions);
  file_.store->insert(*shared::Store::item_of(pin), *file_.entry->chunk(chunk), *slot);
  slot->partition_hint = hint;
}

}  // namespace raw_fdw

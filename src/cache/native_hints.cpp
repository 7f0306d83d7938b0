#include "cache/native_hints.h"

#include <mutex>

#include "cache/store.h"

namespace raw_fdw {

void NativeHints::keep(ChunkId chunk, uint32_t column, const NativeSegment& segment,
                       const ZoneMap* zone) const {
  const std::lock_guard store_lock(*file_.store);
  shared::Slot* slot = file_.store->find_or_add_slot(*file_.entry, chunk, column);
  if (slot == nullptr) return;
  const std::lock_guard entry_lock(file_.entry->mutex);
  file_.entry->set_native(*slot, segment);
  if (zone != nullptr) file_.entry->set_zone(*slot, *zone);
}

void NativeHints::note_damage(ChunkId chunk, uint32_t column, uint64_t blob) const {
  const std::lock_guard store_lock(*file_.store);
  const std::lock_guard entry_lock(file_.entry->mutex);
  shared::Slot* slot = file_.entry->slot(chunk, column);
  if (slot == nullptr || slot->native.blob != blob) return;
  file_.entry->set_native(*slot, {.blob = blob, .damaged = true});
}

void NativeHints::forget(uint32_t column) const {
  if (file_.entry == nullptr) return;
  const std::lock_guard store_lock(*file_.store);
  const std::lock_guard entry_lock(file_.entry->mutex);
  for (const shared::ChunkById& known : file_.entry->chunks.span()) {
    if (shared::Slot* slot = known.chunk->find(column)) file_.entry->set_native(*slot, {});
  }
}

}  // namespace raw_fdw

#include "cache/sketch_cache.h"

#include <mutex>

#include "cache/store.h"

namespace raw_fdw {

std::unique_ptr<ColumnSketch> SketchCache::copy(uint32_t column) const {
  const std::lock_guard lock(*file_.store);
  const ColumnSketch* found = file_.entry->sketch(column);
  return found != nullptr ? std::make_unique<ColumnSketch>(*found) : nullptr;
}

std::optional<float> SketchCache::claim_chunk(ChunkId chunk, uint32_t column) const {
  const std::lock_guard store_lock(*file_.store);
  shared::Slot* slot = file_.entry->slot(chunk, column);
  if (slot == nullptr || slot->sketched) return std::nullopt;
  const ColumnSketch* sketch = file_.store->find_or_add_sketch(*file_.entry, column, file_.tick);
  if (sketch == nullptr) return std::nullopt;
  const std::lock_guard entry_lock(file_.entry->mutex);
  slot->sketched = true;
  return sketch->threshold();
}

void SketchCache::add(uint32_t column, const ColumnSketch& part) const {
  const std::lock_guard lock(*file_.store);
  if (ColumnSketch* sketch = file_.entry->sketch(column)) sketch->merge(part);
}

}  // namespace raw_fdw

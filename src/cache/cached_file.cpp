#include <algorithm>
#include <mutex>

#include "cache/cache.h"
#include "cache/store.h"

namespace raw_fdw {

using shared::Chunk;
using shared::Slot;

Pin::~Pin() {
  if (item_ == nullptr) return;
  const std::lock_guard lock(*store_);
  store_->unpin(*item_);
}

Pin Pin::to(shared::Store* store, shared::Item* item) {
  if (item != nullptr) store->pin(*item);
  return {store, item};
}

std::byte* Pin::bytes() const { return reinterpret_cast<std::byte*>(item_ + 1); }

size_t Pin::size() const { return item_->bytes - sizeof(shared::Item); }

CachedFile::CachedFile(shared::Store* store, shared::Directory* directory, Tick tick)
    : store_(store),
      entry_(directory != nullptr ? directory->file.get() : nullptr),
      directory_(directory),
      tick_(tick) {}

CachedFile::~CachedFile() {
  if (entry_ == nullptr) return;
  const std::lock_guard lock(*store_);
  if (orphans_) store_->orphan_bytes() -= orphans_->bytes;
  store_->close(*directory_);
}

bool CachedFile::is_current() const { return entry_->directory.get() == directory_; }

bool CachedFile::defers_nothing(uint32_t column) const {
  if (entry_ == nullptr) return false;
  const std::lock_guard lock(*store_);
  const shared::Column* found = entry_->column(column);
  return is_current() && directory_->complete && found != nullptr && found->deferring_zones == 0 &&
         found->zone_maps == directory_->chunks_with_rows;
}

bool CachedFile::spares_file(std::span<const uint32_t> columns) const {
  if (entry_ == nullptr) return false;
  const std::lock_guard lock(*store_);
  return is_current() && directory_->is_settled() &&
         std::all_of(columns.begin(), columns.end(), [this](uint32_t number) {
           const shared::Column* column = entry_->column(number);
           return column != nullptr && std::max(column->cached_chunks, column->native_chunks) ==
                                           directory_->chunks_with_rows;
         });
}

std::optional<ZoneMap> CachedFile::zone(ChunkId chunk, uint32_t column) const {
  const std::lock_guard lock(*store_);
  const Slot* slot = entry_->slot(chunk, column);
  return slot != nullptr ? slot->zone : std::nullopt;
}

Pin CachedFile::find_orphan(ChunkId chunk, uint32_t slot) const {
  if (!orphans_) return {};
  const auto found = orphans_->items.find({chunk, slot});
  return found != orphans_->items.end() ? Pin::to(store_, found->second.item_) : Pin();
}

void CachedFile::adopt_orphan(ChunkId chunk, uint32_t slot, const Pin& pin) {
  constexpr uint64_t kShareOfArena = 4;
  if (!orphans_ || !pin ||
      store_->orphan_bytes() + pin.size() > store_->memory().total_bytes / kShareOfArena)
    return;
  // A pin that ended here would take the lock again, so none is made before it has its place.
  Pin& place = orphans_->items[{chunk, slot}];
  if (place) return;
  place = Pin::to(store_, pin.item_);
  orphans_->bytes += pin.size();
  store_->orphan_bytes() += pin.size();
}

SlotLookup CachedFile::look_up(ChunkId chunk, uint32_t slot) {
  const std::lock_guard lock(*store_);
  Chunk* found = entry_->chunk(chunk);
  if (found == nullptr) return {find_orphan(chunk, slot)};
  const Slot* used = store_->use_slot(*found, slot, tick_);
  if (used == nullptr) return {};
  const shared::Column* column = entry_->column(slot);
  return {Pin::to(store_, used->item.get()),
          used->previous_use,
          used->fetch_cost_so_far >> 2 * used->refusals,
          used->sketched,
          used->hint,
          used->usage.selectivity,
          used->native,
          column != nullptr ? column->costs.parse_nanos : -1,
          entry_->costs.read_nanos + entry_->costs.tokenize_nanos};
}

void CachedFile::add_fetch_cost(ChunkId chunk, uint32_t slot, uint32_t fetch_cost_so_far) {
  const std::lock_guard lock(*store_);
  if (Slot* used = entry_->slot(chunk, slot)) {
    used->fetch_cost_so_far += std::min(fetch_cost_so_far, UINT32_MAX - used->fetch_cost_so_far);
  }
}

Pin CachedFile::allocate(size_t bytes, Tick previous_use) {
  if (entry_ == nullptr) return {};
  Pin pin = [&]() -> Pin {
    const std::lock_guard lock(*store_);
    if (entry_->dropped) return {};
    return {store_, store_->make_item(shared::ItemKind::Segment, bytes, {tick_, previous_use})};
  }();
  if (pin) prepare_to_write(pin.bytes(), bytes);
  return pin;
}

void CachedFile::keep(ChunkId chunk, uint32_t slot, const Pin& pin, const ZoneMap* zone) {
  const std::lock_guard lock(*store_);
  Chunk* found = entry_->chunk(chunk);
  if (found == nullptr) return adopt_orphan(chunk, slot, pin);
  Slot* used = store_->use_slot(*found, slot, tick_);
  if (used == nullptr) return;
  used->fetch_cost_so_far = 0;
  used->refusals = pin ? 0 : std::min(used->refusals + 1, 3);
  if (pin && !used->item) store_->insert(*pin.item_, *found, *used);
  if (zone != nullptr && slot != kPositionalMapSlot) entry_->set_zone(*used, *zone);
}

std::unique_ptr<ColumnSketch> CachedFile::sketch(uint32_t column) const {
  const std::lock_guard lock(*store_);
  const ColumnSketch* found = entry_->sketch(column);
  return found != nullptr ? std::make_unique<ColumnSketch>(*found) : nullptr;
}

std::optional<float> CachedFile::claim_for_sketch(ChunkId chunk, uint32_t column) {
  const std::lock_guard lock(*store_);
  Slot* slot = entry_->slot(chunk, column);
  if (slot == nullptr || slot->sketched) return std::nullopt;
  const ColumnSketch* sketch = store_->use_sketch(*entry_, column, tick_);
  if (sketch == nullptr) return std::nullopt;
  slot->sketched = true;
  return sketch->threshold();
}

void CachedFile::add_to_sketch(uint32_t column, const ColumnSketch& part) {
  const std::lock_guard lock(*store_);
  if (ColumnSketch* sketch = entry_->sketch(column)) sketch->merge(part);
}

void CachedFile::drop() {
  if (entry_ == nullptr) return;
  const std::lock_guard lock(*store_);
  store_->drop_file(*entry_);
}

}  // namespace raw_fdw

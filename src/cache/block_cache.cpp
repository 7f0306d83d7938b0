#include "cache/block_cache.h"

#include <algorithm>
#include <mutex>

#include "cache/store.h"

namespace raw_fdw {

bool BlockCache::defers_nothing(uint32_t column) const {
  if (file_.entry == nullptr) return false;
  const shared::Directory& directory = *file_.directory;
  const std::lock_guard lock(file_.entry->mutex);
  const shared::Column* found = file_.entry->column(column);
  return directory.is_latest() && directory.complete && found != nullptr &&
         found->deferring_zone_maps == 0 && found->zone_maps == directory.chunks_with_rows;
}

bool BlockCache::spares_file(std::span<const uint32_t> columns) const {
  if (file_.entry == nullptr) return false;
  const shared::Directory& directory = *file_.directory;
  const std::lock_guard lock(file_.entry->mutex);
  return directory.is_latest() && directory.is_settled() &&
         std::all_of(columns.begin(), columns.end(), [&](uint32_t number) {
           const shared::Column* column = file_.entry->column(number);
           return column != nullptr && std::max(column->cached_chunks, column->native_chunks) ==
                                           directory.chunks_with_rows;
         });
}

std::optional<ZoneMap> BlockCache::zone(ChunkId chunk, uint32_t column) const {
  const std::lock_guard lock(file_.entry->mutex);
  const shared::Slot* slot = file_.entry->slot(chunk, column);
  return slot != nullptr ? slot->zone : std::nullopt;
}

SlotLookup BlockCache::look_up(ChunkId chunk, uint32_t slot) const {
  const shared::FileEntry& entry = *file_.entry;
  std::unique_lock entry_lock(file_.entry->mutex);
  shared::Slot* used = entry.slot(chunk, slot);
  if (used == nullptr) {
    if (entry.chunk(chunk) == nullptr) return {find_retired(chunk, slot)};
    // Adding the slot needs the store's mutex, which comes first in the lock order.
    entry_lock.unlock();
    const std::lock_guard store_lock(*file_.store);
    used = file_.store->find_or_add_slot(*file_.entry, chunk, slot);
    if (used == nullptr) return {};
    entry_lock.lock();
  }
  used->note_use(file_.tick);
  const shared::Column* column = entry.column(slot);
  return {file_.store->pin(used->block.get()),
          used->previous_use,
          used->fetch_cost_so_far >> 2 * used->refusals,
          used->sketched,
          used->partition_hint,
          used->usage.selectivity,
          used->native,
          column != nullptr ? column->costs.parse_nanos : -1,
          entry.costs.read_nanos + entry.costs.tokenize_nanos,
          used->compressed_share};
}

void BlockCache::add_fetch_cost(ChunkId chunk, uint32_t slot, uint32_t cost) const {
  const std::lock_guard lock(file_.entry->mutex);
  if (shared::Slot* used = file_.entry->slot(chunk, slot)) {
    used->fetch_cost_so_far += std::min(cost, UINT32_MAX - used->fetch_cost_so_far);
  }
}

void BlockCache::note_compressed_share(ChunkId chunk, uint32_t slot, uint8_t share) const {
  const std::lock_guard lock(file_.entry->mutex);
  if (shared::Slot* used = file_.entry->slot(chunk, slot)) used->compressed_share = share;
}

ArenaShortages BlockCache::shortages() const { return file_.store->shortages(); }

double BlockCache::free_share() const {
  const std::lock_guard lock(*file_.store);
  const MemoryReport memory = file_.store->memory();
  return 1 - static_cast<double>(memory.used_bytes) / static_cast<double>(memory.total_bytes);
}

Pin BlockCache::allocate(size_t bytes, Tick previous_use) const {
  if (file_.entry == nullptr) return {};
  Pin pin = [&]() -> Pin {
    const std::lock_guard lock(*file_.store);
    if (file_.entry->dropped) return {};
    return file_.store->make_item(shared::ItemKind::Segment, bytes, {file_.tick, previous_use});
  }();
  if (pin) prepare_to_write(pin.bytes(), bytes);
  return pin;
}

Pin BlockCache::allocate_spare(size_t bytes) const {
  Pin pin = [&] {
    const std::lock_guard lock(*file_.store);
    return file_.entry->dropped ? Pin() : file_.store->make_spare_item(bytes);
  }();
  if (pin) prepare_to_write(pin.bytes(), bytes);
  return pin;
}

void BlockCache::discard(const Pin& pin) const {
  shared::Item& item = *shared::Store::item_of(pin);
  const std::lock_guard store_lock(*file_.store);
  if (!item.file) return;
  const std::lock_guard entry_lock(item.file->mutex);
  file_.store->remove(item);
}

void BlockCache::keep(ChunkId chunk, uint32_t slot, const Pin& pin, const ZoneMap* zone) const {
  const std::lock_guard store_lock(*file_.store);
  shared::Chunk* found = file_.entry->chunk(chunk);
  if (found == nullptr) return keep_retired(chunk, slot, pin);
  shared::Slot* used = file_.store->find_or_add_slot(*file_.entry, chunk, slot);
  if (used == nullptr) return;
  const std::lock_guard entry_lock(file_.entry->mutex);
  used->note_use(file_.tick);
  used->fetch_cost_so_far = 0;
  used->refusals = pin ? 0 : std::min(used->refusals + 1, 3);
  if (pin && !used->block) file_.store->insert(*shared::Store::item_of(pin), *found, *used);
  if (zone != nullptr && slot != kPositionalMapSlot) file_.entry->set_zone(*used, *zone);
}

void BlockCache::keep_retired_blocks() const {
  if (file_.entry == nullptr) return;
  const std::lock_guard lock(file_.entry->mutex);
  if (!*retired_) *retired_ = std::make_unique<RetiredBlocks>();
}

Pin BlockCache::find_retired(ChunkId chunk, uint32_t slot) const {
  const RetiredBlocks* retired = retired_->get();
  if (retired == nullptr) return {};
  const auto found = retired->pins.find({chunk, slot});
  if (found == retired->pins.end()) return {};
  return file_.store->pin(shared::Store::item_of(found->second));
}

void BlockCache::keep_retired(ChunkId chunk, uint32_t slot, const Pin& pin) const {
  constexpr uint64_t kShareOfArena = 4;
  shared::Store& store = *file_.store;
  if (!pin || store.retired_bytes() + pin.size() > store.memory().total_bytes / kShareOfArena)
    return;
  const std::lock_guard lock(file_.entry->mutex);
  RetiredBlocks* retired = retired_->get();
  if (retired == nullptr) return;
  // No pin may be released under a lock, so the map's element, which can throw, is made first.
  Pin& kept = retired->pins[{chunk, slot}];
  if (kept) return;
  kept = store.pin(shared::Store::item_of(pin));
  retired->bytes += pin.size();
  store.retired_bytes() += pin.size();
}

}  // namespace raw_fdw

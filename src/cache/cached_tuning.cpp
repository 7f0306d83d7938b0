// The part of CachedFile that keeps partitions, statistics and indexes.

#include <mutex>

#include "cache/cache.h"
#include "cache/store.h"

namespace raw_fdw {

using shared::Item;
using shared::ItemKind;
using shared::Slot;

Pin CachedFile::partitions(ChunkId chunk, uint32_t column) {
  const std::lock_guard lock(*store_);
  const Slot* slot = entry_->slot(chunk, column);
  if (slot == nullptr || !slot->partitions) return {};
  store_->touch(*slot->partitions, tick_);
  return Pin::to(store_, slot->partitions.get());
}

bool CachedFile::has_room_for_partitions(Tick previous_use) const {
  const std::lock_guard lock(*store_);
  return !entry_->dropped && store_->has_room_for_partitions({tick_, previous_use});
}

Pin CachedFile::allocate_partitions(size_t bytes, Tick previous_use) {
  const std::lock_guard lock(*store_);
  if (entry_->dropped) return {};
  return {store_, store_->make_item(ItemKind::Partitions, bytes, {tick_, previous_use})};
}

void CachedFile::keep_partitions(ChunkId chunk, uint32_t column, const Pin& pin,
                                 const PartitionHint& hint) {
  const std::lock_guard lock(*store_);
  Slot* slot = entry_->slot(chunk, column);
  if (slot == nullptr) return;
  if (slot->partitions) store_->remove(*slot->partitions);
  store_->insert(*pin.item_, *entry_->chunk(chunk), *slot);
  slot->hint = hint;
}

std::optional<Workload> CachedFile::update_workload(uint32_t column,
                                                    const std::function<void(Workload&)>& update) {
  const std::lock_guard lock(*store_);
  shared::Column* found = entry_->column(column);
  if (found == nullptr) return std::nullopt;
  update(found->workload);
  return found->workload;
}

void CachedFile::update_usage(uint32_t column, std::span<const ChunkId> ids,
                              const std::function<void(size_t, ChunkUsage&)>& update) {
  store_->in_stints(ids.size(), [&](size_t i) {
    if (Slot* slot = entry_->slot(ids[i], column)) update(i, slot->usage);
  });
}

Nanos CachedFile::take_credit() {
  const std::lock_guard lock(*store_);
  return std::exchange(entry_->credit, 0);
}

void CachedFile::add_credit(Nanos time) {
  const std::lock_guard lock(*store_);
  entry_->credit += time;
}

HeldIndexes CachedFile::indexes(IndexKey key) const {
  const std::lock_guard lock(*store_);
  shared::Column* column = entry_->column(key.column);
  if (column == nullptr) return {};
  const shared::IndexPair& pair = column->indexes_by(key.keying);
  // A chunk that holds only a header or padding has nothing to cache.
  const double chunks =
      static_cast<double>(entry_->chunks.size) - directory_->chunks + directory_->chunks_with_rows;
  return {Pin::to(store_, pair[0].get()), Pin::to(store_, pair[1].get()),
          column->workload.row_nanos, std::min(1.0, column->cached_chunks / std::max(chunks, 1.0)),
          directory_->file_contents()};
}

Tick CachedFile::index_tick() const { return tick_ != kNever ? tick_ : store_->tick(); }

IndexUsage CachedFile::note_use(const Pin& index, const IndexUse& use) {
  const std::lock_guard lock(*store_);
  IndexUsage& usage = index.item_->usage;
  store_->touch(*index.item_, tick_);
  usage.history.note(tick_);
  if (index.item_->wanted_since == kGuessed) index.item_->wanted_since = tick_;
  if (use.selectivity) usage.selectivity = blend(usage.selectivity, *use.selectivity);
  usage.slices += use.works_on_it ? 1 : 0;
  usage.exact_hits += use.exact_hit ? 1 : 0;
  return usage;
}

Pin CachedFile::allocate_index(size_t bytes, size_t total_bytes, Tick since) {
  const std::lock_guard lock(*store_);
  const Claim claim{index_tick(), since};
  if (entry_->dropped || !store_->has_room_for_index(total_bytes, claim)) return {};
  Item* index = store_->make_item(ItemKind::Index, bytes, claim);
  if (index != nullptr) index->wanted_since = since == kNever ? tick_ : since;
  return {store_, index};
}

bool CachedFile::keep_index(IndexKey key, const Pin& index, const Pin& current) {
  const std::lock_guard lock(*store_);
  shared::Column* column = entry_->column(key.column);
  if (column == nullptr) return false;
  shared::IndexPair& pair = column->indexes_by(key.keying);
  if (pair[0].get() != current.item_ || pair[1]) return false;
  store_->insert(*index.item_, *entry_, key, pair[current ? 1 : 0], index_tick());
  return true;
}

std::byte* CachedFile::extend_index(const Pin& index, size_t bytes, bool asked_for) {
  std::unique_lock lock(*store_);
  Item& item = *index.item_;
  if (!item.file) return nullptr;
  shared::Extension* extension =
      store_->extend(item, bytes, {index_tick(), asked_for ? kNever : item.wanted_since});
  lock.unlock();
  if (extension == nullptr) return nullptr;
  auto* block = reinterpret_cast<std::byte*>(extension + 1);
  prepare_to_write(block, bytes);
  return block;
}

void CachedFile::promote(const Pin& index) {
  const std::lock_guard lock(*store_);
  const Item& item = *index.item_;
  if (!item.file) return;
  const shared::IndexPair& pair = entry_->column(item.slot)->indexes_by(item.keying);
  if (pair[1].get() == &item) store_->remove(*pair[0]);
}

void CachedFile::drop_index(const Pin& index) {
  const std::lock_guard lock(*store_);
  if (index.item_->file) store_->remove(*index.item_);
}

}  // namespace raw_fdw

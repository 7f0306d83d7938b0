// The part of Store that makes, pins, inserts and removes items.

#include <mutex>
#include <new>

#include "cache/store.h"

namespace raw_fdw::shared {

Pin Store::pin(Item* item) {
  if (item == nullptr) return {};
  pins_.fetch_add(1, std::memory_order_relaxed);
  item->references.pin();
  return {this, item};
}

void Store::unpin(Item& item) {
  if (item.references.unpin()) {
    const std::lock_guard store_lock(*this);
    free(item);
  }
  // This comes last, so that a report of no pins counts no memory that is about to be freed.
  pins_.fetch_sub(1, std::memory_order_release);
}

Pin Store::make_item(ItemKind kind, size_t bytes, RoomRequest request) {
  const size_t size = sizeof(Item) + bytes;
  return construct_item(allocate_item(kind, size, request), kind, size);
}

Pin Store::make_spare_item(size_t bytes) {
  const size_t size = sizeof(Item) + bytes;
  if (arena_->free_bytes() < size + arena_->size() / 8) return {};
  return construct_item(arena_->allocate(size), ItemKind::Segment, size);
}

Pin Store::construct_item(void* memory, ItemKind kind, size_t size) {
  if (memory == nullptr) return {};
  auto* item = new (memory) Item();
  item->bytes = size;
  item->kind = kind;
  return pin(item);
}

Extension* Store::extend(Item& index, size_t bytes, RoomRequest request) {
  const size_t size = sizeof(Extension) + bytes;
  void* memory = allocate_item(ItemKind::Index, size, request);
  if (memory == nullptr) return nullptr;
  index.extensions = new (memory) Extension{index.extensions};
  index.bytes += size;
  counters_.index_bytes += size;
  return index.extensions.get();
}

EvictionQueue& Store::queue_of(const Item& item) {
  if (item.kind == ItemKind::Index) return indexes_;
  if (item.kind == ItemKind::Partitions) return partitions_;
  return item.queued.reused ? reused_ : used_once_;
}

void Store::count(const Item& item, int sign) {
  const uint64_t bytes = sign * item.bytes;
  switch (item.kind) {
    case ItemKind::Map: counters_.map_bytes += bytes; break;
    case ItemKind::Partitions: counters_.partition_bytes += bytes; break;
    case ItemKind::Index: counters_.index_bytes += bytes; break;
    case ItemKind::Segment:
      counters_.segment_bytes += bytes;
      item.file->columns.span()[item.slot].cached_chunks += sign;
  }
}

void Store::enter_cache(Item& item, FileEntry& file, Recency recency) {
  item.file = &file;
  item.queued = recency;
  item.last_use.store(recency.last_use, std::memory_order_relaxed);
  item.references.enter_cache();
  EvictionQueue& queue = queue_of(item);
  // Of the items that no query has wanted, the newest is evicted first.
  queue.insert(recency.last_use == kNever ? queue.begin() : queue.end(), item);
  count(item, 1);
}

void Store::insert(Item& item, Chunk& chunk, Slot& slot) {
  if (slot.number == kPositionalMapSlot) item.kind = ItemKind::Map;
  (item.kind == ItemKind::Partitions ? slot.partitions : slot.block) = &item;
  item.chunk = &chunk;
  item.slot = slot.number;
  enter_cache(item, *chunk.file,
              {.last_use = slot.last_use, .reused = slot.previous_use != kNever});
}

void Store::insert_index(Item& index, FileEntry& file, IndexKey key, Tick now) {
  index.slot = key.column;
  index.keying = key.keying;
  enter_cache(index, file,
              index.wanted_since == kGuessed ? Recency{kNever, false} : Recency{now, true});
}

void Store::remove(Item& item) {
  count(item, -1);
  if (item.kind == ItemKind::Index) {
    IndexPair& pair = item.file->columns.span()[item.slot].indexes_by(item.keying);
    if (pair.current.get() == &item) pair.current = pair.successor;
    pair.successor = nullptr;
  } else if (Slot& slot = *item.chunk->first_from(item.slot); item.kind == ItemKind::Partitions) {
    slot.partitions = nullptr;
    slot.partition_hint = {};
  } else {
    slot.block = nullptr;
  }
  item.file = nullptr;
  item.chunk = nullptr;
  EvictionQueue& queue = queue_of(item);
  queue.erase(queue.iterator_to(item));
  if (item.references.leave_cache()) free(item);
}

void Store::free(Item& item) {
  while (Extension* extension = item.extensions.get()) {
    item.extensions = extension->next;
    arena_->free(extension);
  }
  arena_->free(&item);
}

}  // namespace raw_fdw::shared

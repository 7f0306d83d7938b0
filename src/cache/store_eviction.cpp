// The part of Store that finds room, by the rules of admission.h.

#include <algorithm>
#include <mutex>

#include "cache/store.h"

namespace raw_fdw::shared {
namespace {

constexpr auto kAnyItem = [](Recency) { return true; };

}  // namespace

/// The walk ends although scans keep using items: an item moves once for each later tick, and no
/// file can be opened with a new tick while the store's mutex is held.
template <typename Visitor>
void Store::walk(EvictionQueue& queue, Visitor visit) {
  for (auto next = queue.begin(); next != queue.end();) {
    Item& item = *next;
    const Tick last_use = item.last_use.load(std::memory_order_relaxed);
    if (last_use == item.queued.last_use) {
      if (!visit(item)) return;
      ++next;
      continue;
    }
    next = queue.erase(next);
    item.queued = {.last_use = last_use, .reused = true};
    EvictionQueue& target = queue_of(item);
    const auto moved = target.insert(target.end(), item);
    // Even with its later use, the item may still be the oldest that has not been visited.
    if (&target == &queue && (next == queue.end() || last_use < next->queued.last_use))
      next = moved;
  }
}

/// The rules favour evicting what was used long ago, so a victim is near the front or nowhere.
template <typename Predicate>
Item* Store::oldest_in(EvictionQueue& queue, Predicate may_evict) {
  constexpr size_t kMostRefusals = 32;
  size_t refusals = 0;
  Item* victim = nullptr;
  walk(queue, [&](Item& item) {
    if (item.references.is_pinned()) return true;
    if (may_evict(item.queued)) victim = &item;
    return victim == nullptr && ++refusals < kMostRefusals;
  });
  return victim;
}

/// used_once_ must be walked first, since that walk moves the items that were used again to
/// reused_.
template <typename Predicate>
Item* Store::oldest_segment(Predicate may_evict) {
  Item* victim = oldest_in(used_once_, may_evict);
  return victim != nullptr ? victim : oldest_in(reused_, may_evict);
}

template <typename Predicate>
Item* Store::least_useful_index(Predicate may_evict) {
  const Tick now = tick();
  Item* victim = nullptr;
  IndexWorth least;
  walk(indexes_, [&](Item& index) {
    if (index.references.is_pinned() || !may_evict(index.queued)) return true;
    const std::lock_guard entry_lock(index.file->mutex);
    const IndexWorth worth = index_worth(index.usage, index.queued, now);
    if (victim == nullptr || worth < least) {
      victim = &index;
      least = worth;
    }
    return true;
  });
  return victim;
}

Item* Store::victim_for_segment(RoomRequest request) {
  Item* segment = oldest_segment([request](Recency item) { return may_displace(request, item); });
  Item* index =
      least_useful_index([request](Recency item) { return may_displace_index(request, item); });
  if (segment == nullptr || index == nullptr) return segment != nullptr ? segment : index;
  const bool segment_goes_first = is_abandoned(segment->queued, request.now) &&
                                  segment->queued.last_use < index->queued.last_use;
  return segment_goes_first ? segment : index;
}

/// Chooses a victim however recently it was used. Abandoned segments go first, as they do when a
/// segment needs room.
Item* Store::least_valuable(bool for_metadata) {
  Item* victim = oldest_segment([now = tick()](Recency item) { return is_abandoned(item, now); });
  // Without this step, a file that is read once would evict an index to make room for its
  // directory.
  if (victim == nullptr && for_metadata) victim = oldest_in(used_once_, kAnyItem);
  if (victim == nullptr) victim = least_useful_index(kAnyItem);
  if (victim == nullptr) victim = oldest_segment(kAnyItem);
  return victim == nullptr && for_metadata ? oldest_in(partitions_, kAnyItem) : victim;
}

Item* Store::victim_for(ItemKind kind, RoomRequest request) {
  // Nothing is worth less than a segment that no query has wanted.
  Item* unwanted = oldest_in(used_once_, [](Recency item) { return item.last_use == kNever; });
  if (unwanted != nullptr && request.now != kNever && request.previous != kGuessed) return unwanted;
  if (kind == ItemKind::Partitions) return least_valuable(false);
  if (kind != ItemKind::Index) return victim_for_segment(request);
  Item* index = least_useful_index(
      [request](Recency item) { return index_may_displace(request, item, true); });
  if (index != nullptr) return index;
  return oldest_segment(
      [request](Recency item) { return index_may_displace(request, item, false); });
}

/// Partitions displace all other items, so they are limited to half of the arena.
bool Store::partitions_fit(size_t bytes) const {
  return counters_.partition_bytes + bytes <= arena_->size() / 2;
}

bool Store::has_room_for_partitions(RoomRequest request) {
  const auto may_evict = [request](Recency item) { return may_displace(request, item); };
  return partitions_fit(arena_->size() / 64) || oldest_in(partitions_, may_evict) != nullptr;
}

bool Store::has_room_for_index(size_t bytes, RoomRequest request) {
  size_t room = arena_->free_bytes();
  for (EvictionQueue* queue : {&indexes_, &used_once_, &reused_}) {
    if (room >= bytes) break;
    walk(*queue, [&](const Item& item) {
      if (!index_may_displace(request, item.queued, queue == &indexes_)) return false;
      if (!item.references.is_pinned()) room += item.bytes;
      return room < bytes;
    });
  }
  return room >= bytes;
}

void* Store::allocate_metadata(size_t bytes) {
  // Without this limit, a large directory could evict everything in search of one gap.
  if (bytes > arena_->size() / 8) return nullptr;
  void* memory = arena_->allocate(bytes);
  while (memory == nullptr && (evict(least_valuable(true)) || evict_file())) {
    memory = arena_->allocate(bytes);
  }
  return memory;
}

void* Store::allocate_item(ItemKind kind, size_t bytes, RoomRequest request) {
  // The directories of idle files must not crowd out all items.
  const auto is_mostly_metadata = [this] {
    const uint64_t items = counters_.segment_bytes + counters_.map_bytes +
                           counters_.partition_bytes + counters_.index_bytes;
    return items + arena_->free_bytes() < arena_->size() / 2;
  };
  const auto within_share = [&] {
    if (kind != ItemKind::Partitions) return true;
    const auto may_evict = [request](Recency item) { return may_displace(request, item); };
    while (!partitions_fit(bytes) && evict(oldest_in(partitions_, may_evict))) {
    }
    return partitions_fit(bytes);
  };
  const auto evict_item = [&] {
    Item* victim = victim_for(kind, request);
    if (victim != nullptr && kind == ItemKind::Segment && victim->kind == ItemKind::Segment &&
        is_taking_turns(request, victim->queued)) {
      note_shortage(request);
    }
    return evict(victim);
  };
  void* memory = nullptr;
  if (within_share()) {
    memory = arena_->allocate(bytes);
    while (memory == nullptr && bytes <= arena_->size() / 2 &&
           (evict_item() || (is_mostly_metadata() && evict_file()))) {
      memory = arena_->allocate(bytes);
    }
  }
  if (memory == nullptr) ++counters_.refusals;
  if (memory == nullptr && kind == ItemKind::Segment) note_shortage(request);
  return memory;
}

void Store::note_shortage(RoomRequest request) {
  const ArenaShortages known = shortages();
  latest_shortage_.store(std::max(known.latest, request.now), std::memory_order_relaxed);
  if (request.previous == kNever) return;
  latest_repeated_shortage_.store(std::max(known.latest_repeated, request.now),
                                  std::memory_order_relaxed);
}

/// A scan may have pinned the victim since it was chosen. The victim leaves the cache all the same,
/// and that pin frees it. So every eviction makes progress, and the callers' loops end.
bool Store::evict(Item* victim) {
  if (victim == nullptr) return false;
  const std::lock_guard entry_lock(victim->file->mutex);
  remove(*victim);
  ++counters_.evictions;
  return true;
}

/// Among the few files that have been idle longest, drops the one with the smallest share of its
/// chunks cached.
bool Store::evict_file() {
  constexpr size_t kMostCandidates = 8;
  FileEntry* victim = nullptr;
  double least = 0;
  size_t candidates = 0;
  for (auto file = files_by_use_.begin();
       file != files_by_use_.end() && candidates < kMostCandidates; ++file) {
    if (file->scans != 0) continue;
    uint32_t cached = 0;
    for (const Column& column : file->columns.span())
      cached = std::max(cached, column.cached_chunks);
    const double share = static_cast<double>(cached) / std::max(file->chunks.size, 1U);
    if (candidates++ != 0 && share >= least) continue;
    victim = &*file;
    least = share;
  }
  if (victim != nullptr) drop_file(*victim);
  return victim != nullptr;
}

}  // namespace raw_fdw::shared

// The part of Store that finds room, by the rules of admission.h.

#include <algorithm>

#include "cache/store.h"

namespace raw_fdw::shared {
namespace {

constexpr auto kAny = [](Standing) { return true; };

/// The first of a list that gives way. The lists are nearly ordered by last use, so such an item is
/// near the front or nowhere.
template <typename Items, typename Predicate>
auto first_of(Items& items, Predicate gives_way) -> decltype(&items.front()) {
  constexpr size_t kMaxRefusals = 32;
  size_t refusals = 0;
  for (auto item = items.begin(); item != items.end() && refusals < kMaxRefusals; ++item) {
    if (item->pins != 0) continue;
    if (gives_way(item->standing)) return &*item;
    ++refusals;
  }
  return nullptr;
}

}  // namespace

template <typename Predicate>
Item* Store::oldest_segment(Predicate gives_way) {
  Item* victim = first_of(used_once_, gives_way);
  return victim != nullptr ? victim : first_of(reused_, gives_way);
}

template <typename Predicate>
Item* Store::weakest_index(Predicate gives_way) {
  const auto worth = [this](const Item& index) {
    return index_worth(index.usage, index.standing, tick_);
  };
  Item* victim = nullptr;
  for (Item& index : indexes_) {
    if (index.pins != 0 || !gives_way(index.standing)) continue;
    if (victim == nullptr || worth(index) < worth(*victim)) victim = &index;
  }
  return victim;
}

Item* Store::victim_for_segment(Claim claim) {
  Item* segment = oldest_segment([claim](Standing item) { return may_displace(claim, item); });
  Item* index = weakest_index([claim](Standing item) { return may_displace_index(claim, item); });
  if (segment == nullptr || index == nullptr) return segment != nullptr ? segment : index;
  const bool forgotten = is_abandoned(segment->standing, claim.now) &&
                         segment->standing.last_use < index->standing.last_use;
  return forgotten ? segment : index;
}

/// Whatever its use. What is abandoned goes first, as it would for a segment.
Item* Store::least_valuable(bool for_metadata) {
  Item* victim = oldest_segment([this](Standing item) { return is_abandoned(item, tick_); });
  // Or a file that is read once would evict an index for its directory.
  if (victim == nullptr && for_metadata) victim = first_of(used_once_, kAny);
  if (victim == nullptr) victim = weakest_index(kAny);
  if (victim == nullptr) victim = oldest_segment(kAny);
  return victim == nullptr && for_metadata ? first_of(partitions_, kAny) : victim;
}

Item* Store::victim_for(ItemKind kind, Claim claim) {
  // Nothing is worth less than what no query has asked for.
  Item* guess = first_of(used_once_, [](Standing item) { return item.last_use == kNever; });
  if (guess != nullptr && claim.now != kNever && claim.previous != kGuessed) return guess;
  if (kind == ItemKind::Partitions) return least_valuable(false);
  if (kind != ItemKind::Index) return victim_for_segment(claim);
  Item* index =
      weakest_index([claim](Standing item) { return index_may_displace(claim, item, true); });
  if (index != nullptr) return index;
  return oldest_segment([claim](Standing item) { return index_may_displace(claim, item, false); });
}

/// Partitions displace all else, so they are held to a share.
bool Store::partitions_fit(size_t bytes) const {
  return counters_.partition_bytes + bytes <= arena_->size() / 2;
}

bool Store::has_room_for_partitions(Claim claim) const {
  return partitions_fit(arena_->size() / 64) || first_of(partitions_, [claim](Standing item) {
                                                  return may_displace(claim, item);
                                                }) != nullptr;
}

bool Store::has_room_for_index(size_t bytes, Claim claim) const {
  size_t room = arena_->free_bytes();
  for (const List<Item>* list : {&indexes_, &used_once_, &reused_}) {
    for (auto item = list->begin(); item != list->end() && room < bytes; ++item) {
      if (!index_may_displace(claim, item->standing, list == &indexes_)) break;
      if (item->pins == 0) room += item->bytes;
    }
  }
  return room >= bytes;
}

void* Store::allocate_for(ItemKind kind, size_t bytes, Claim claim) {
  // The directories of idle files must not crowd out all items.
  const auto crowded = [this] {
    const uint64_t items = counters_.segment_bytes + counters_.map_bytes +
                           counters_.partition_bytes + counters_.index_bytes;
    return items + arena_->free_bytes() < arena_->size() / 2;
  };
  const auto within_share = [&] {
    if (kind != ItemKind::Partitions) return true;
    const auto gives_way = [claim](Standing item) { return may_displace(claim, item); };
    while (!partitions_fit(bytes) && evict(first_of(partitions_, gives_way))) {
    }
    return partitions_fit(bytes);
  };
  void* memory = nullptr;
  if (within_share()) {
    memory = arena_->allocate(bytes);
    while (memory == nullptr && bytes <= arena_->size() / 2 &&
           (evict(victim_for(kind, claim)) || (crowded() && evict_file()))) {
      memory = arena_->allocate(bytes);
    }
  }
  if (memory == nullptr) ++counters_.refusals;
  return memory;
}

bool Store::evict(Item* victim) {
  if (victim == nullptr) return false;
  remove(*victim);
  ++counters_.evictions;
  return true;
}

/// Of the longest idle, the one whose directory leads to the least.
bool Store::evict_file() {
  constexpr size_t kMostLooks = 8;
  FileEntry* victim = nullptr;
  double least = 0;
  size_t looks = 0;
  for (auto file = files_by_use_.begin(); file != files_by_use_.end() && looks < kMostLooks;
       ++file) {
    if (file->scans != 0) continue;
    uint32_t cached = 0;
    for (const Column& column : file->columns.span())
      cached = std::max(cached, column.cached_chunks);
    const double share = static_cast<double>(cached) / std::max(file->chunks.size, 1U);
    if (looks++ != 0 && share >= least) continue;
    victim = &*file;
    least = share;
  }
  if (victim != nullptr) drop_file(*victim);
  return victim != nullptr;
}

}  // namespace raw_fdw::shared

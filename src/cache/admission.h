#pragma once

// The rules for which cached item may be evicted to make room for a new one.
//
// Plain LRU fails on a scan larger than the arena: each item is evicted just before it is needed
// again. So a new item is admitted only if it is more useful than its victim, judged by when each
// was last wanted. A slot remembers those ticks even while it is empty.
//
// Indexes are evicted before segments and positional maps are, and partitions after them.

#include <bit>
#include <cstdint>
#include <tuple>

#include "cache/usage.h"

namespace raw_fdw::shared {

/// A request for room for a new item.
struct RoomRequest {
  Tick now;  ///< The scan that asks.
  /// The last earlier scan that wanted the same item. For an index, the first scan that wanted it.
  Tick previous;
};

/// How a cached item has been used.
struct Recency {
  Tick last_use;
  bool reused;  ///< Whether more than one scan has wanted the item.
};

/// Whether a segment or a positional map may displace another, or partitions other partitions.
constexpr bool may_displace(RoomRequest request, Recency victim) {
  // Background work has no tick. It evicts nothing, and any query may evict what it made.
  if (victim.last_use == kNever) return request.now != kNever;
  // An item stays if this scan or a later one uses it. It also stays if the previous scan used it
  // together with the new item, because this scan is then about to use it too.
  if (victim.last_use >= request.now || victim.last_use == request.previous) return false;
  // A reused item is evicted only if it lay idle while the new item was wanted twice.
  return !victim.reused || victim.last_use < request.previous;
}

/// Whether a displacement shows that the arena is too small: the victim was in use since the new
/// item was last wanted, so they are likely to take turns.
constexpr bool is_taking_turns(RoomRequest request, Recency victim) {
  return request.previous != kNever && victim.last_use > request.previous;
}

/// Whether an item has been idle for so long that its kind no longer protects it.
constexpr bool is_abandoned(Recency item, Tick now) {
  return item.last_use + AccessHistory::kLength < now;
}

/// Whether a segment or a positional map may displace an index. A column that is read for the first
/// time does not displace an index that is in use.
constexpr bool may_displace_index(RoomRequest request, Recency index) {
  return index.last_use < request.now &&
         (request.previous != kNever || !index.reused || is_abandoned(index, request.now));
}

/// Whether an index may displace an item other than partitions. An index that a user has asked for
/// has no previous scan, and displaces anything but the other indexes of the asking scan.
constexpr bool index_may_displace(RoomRequest request, Recency victim, bool victim_is_index) {
  if (request.previous == kGuessed) return false;
  if (victim.last_use == kNever) return true;
  if (request.previous == kNever) return !victim_is_index || victim.last_use < request.now;
  return victim.last_use < request.previous && is_abandoned(victim, request.now);
}

using IndexWorth = std::tuple<int, float, Tick>;

/// The index of the lowest worth is evicted first: the one with the fewest recent uses, then the
/// least selective, then the least recently used.
constexpr IndexWorth index_worth(const IndexUsage& usage, Recency index, Tick now) {
  const int uses = std::popcount(usage.history.as_of(now));
  return {uses, uses == 0 ? 0 : -usage.selectivity, index.last_use};
}

}  // namespace raw_fdw::shared

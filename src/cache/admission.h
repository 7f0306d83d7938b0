#pragma once

// Which cached item gives way to a new one. Plain LRU fails on a scan larger than the arena: each
// item is evicted just before it is needed again. So a newcomer must have a better claim than its
// victim, judged by when each was last wanted. A slot remembers that even while it is empty.
//
// Indexes give way before segments and positional maps do, and partitions after them.

#include <bit>
#include <cstdint>
#include <tuple>

#include "cache/usage.h"

namespace raw_fdw {

/// A request for room.
struct Claim {
  Tick now;  ///< The scan that asks.
  /// The last scan before it that wanted the same item. For an index: the first that did.
  Tick previous;
};

/// A cached item.
struct Standing {
  Tick last_use;
  bool reused;  ///< Whether more than one scan has wanted it.
};

/// For an item of the same rank as its victim.
constexpr bool may_displace(Claim claim, Standing victim) {
  // Work in the background has no tick. It evicts nothing, and what it made gives way to any query.
  if (victim.last_use == kNever) return claim.now != kNever;
  // What this scan or a later one uses stays, and so does what the last scan used together with
  // the newcomer: this scan is about to use that too.
  if (victim.last_use >= claim.now || victim.last_use == claim.previous) return false;
  // A proven item gives way only if it lay idle while the newcomer was wanted twice.
  return !victim.reused || victim.last_use < claim.previous;
}

/// Whether an item is out of use, so that its rank no longer protects it.
constexpr bool is_abandoned(Standing item, Tick now) {
  return item.last_use + AccessHistory::kLength < now;
}

/// For a segment or a map against an index: a column that is read only once spares one in use.
constexpr bool may_displace_index(Claim claim, Standing index) {
  return index.last_use < claim.now &&
         (claim.previous != kNever || !index.reused || is_abandoned(index, claim.now));
}

/// For an index against anything but partitions. One that was asked for has no previous scan, and
/// spares only the other indexes of the asking scan.
constexpr bool index_may_displace(Claim claim, Standing victim, bool is_index) {
  if (claim.previous == kGuessed) return false;
  if (victim.last_use == kNever) return true;
  if (claim.previous == kNever) return !is_index || victim.last_use < claim.now;
  return victim.last_use < claim.previous && is_abandoned(victim, claim.now);
}

/// The index with the lowest goes first: the least used of late, then the least selective.
constexpr std::tuple<int, float, Tick> index_worth(const IndexUsage& usage, Standing index,
                                                   Tick now) {
  const int uses = std::popcount(usage.history.as_of(now));
  return {uses, uses == 0 ? 0 : -usage.selectivity, index.last_use};
}

}  // namespace raw_fdw

#pragma once

// Which cached item gives way to a new one. Plain LRU fails on a scan larger than the arena: each
// item is evicted just before it is needed again. So a newcomer must have a better claim than its
// victim, judged by when each was last wanted. A slot remembers that even while it is empty.

#include <cstdint>

namespace raw_fdw {

/// Scans are numbered as they start, from 1.
using Tick = uint64_t;
inline constexpr Tick kNever = 0;

/// A request for room.
struct Claim {
  Tick now;       ///< The scan that asks.
  Tick previous;  ///< The last scan before it that wanted the same item.
};

/// A cached item.
struct Standing {
  Tick last_use;
  bool reused;  ///< Whether more than one scan has wanted it.
};

constexpr bool may_displace(Claim claim, Standing victim) {
  // What this scan or a later one uses stays, and so does what the last scan used together with
  // the newcomer: this scan is about to use that too.
  if (victim.last_use >= claim.now || victim.last_use == claim.previous) return false;
  // A proven item gives way only if it lay idle while the newcomer was wanted twice.
  return !victim.reused || victim.last_use < claim.previous;
}

}  // namespace raw_fdw

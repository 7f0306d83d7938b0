#pragma once

// What all index methods have in common: they are built in brief steps, and answer in between.

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>

#include "cache/usage.h"
#include "index/entry.h"
#include "index/kernels.h"

namespace raw_fdw {

/// Allocates a block of the arena that lives as long as the index. Returns null if there is no
/// room.
using BlockSource = std::function<std::byte*(size_t bytes)>;

/// The kind and amount of work in a step, for the cost model.
struct StepWork {
  Rate CostRates::*rate = nullptr;
  uint64_t entries = 0;
};

enum class StepOutcome {
  Done,
  Unaffordable,
  Busy,  ///< All work is claimed, or readers held the latch. A later step may succeed.
  NoRoom,
  Converged,  ///< None of the requested work is left.
};

/// What the caller supplies for refinement steps, and what they report back. For one thread.
struct StepContext {
  BlockSource allocate_block;
  /// Gives the index's input entries from number `first` on: at least one, and at most `most`. It
  /// may throw.
  std::function<std::span<const Entry>(uint64_t first, uint64_t most)> new_entries;
  /// Says whether the budget allows a step. It is called before each step, possibly under a lock.
  std::function<bool(const StepWork&)> can_afford;
  /// A progressive index first refines the pieces at and above this entry.
  Entry focus = 0;
  /// The ranges that a query has looked up, if the steps are taken for that query. A transitive
  /// index refines at their bounds.
  EntryRanges bounds{};
  Simd simd = Simd::best();
  EntrySorter sorter;

  /// Output: the work of the last step, whether that was done or was unaffordable.
  StepWork work;
};

/// What a lookup may cost before scanning is better.
struct LookupLimit {
  Nanos per_entry = 0;  ///< The allowance for each entry that the index holds so far.
  /// The allowance that does not depend on the index's size.
  Nanos fixed = 0;
  uint64_t matches = UINT64_MAX;

  /// The most matches that a lookup can afford in an index of `entries` entries, if it must also
  /// make `tests` comparisons. Negative if those alone exceed the limit.
  double max_matches(uint64_t entries, uint64_t tests, const CostRates& rates) const {
    const Nanos remaining = fixed + per_entry * static_cast<double>(entries) -
                            rates.filter.of(static_cast<double>(tests));
    return std::min(remaining / rates.candidate.of(1), static_cast<double>(matches));
  }
};

/// How long readers and writers wait for an index's latch. Writers hold it so briefly that only a
/// stalled process makes a reader time out.
inline constexpr std::chrono::milliseconds kLatchReadTimeout{1};
inline constexpr std::chrono::microseconds kLatchWriteTimeout{500};

}  // namespace raw_fdw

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

/// Gives a block of the arena that lives as long as the index, or null if there is no room.
using BlockSource = std::function<std::byte*(size_t bytes)>;

/// What a step does, for the cost model.
struct StepWork {
  Rate CostRates::*rate = nullptr;
  uint64_t entries = 0;
};

enum class StepOutcome {
  Done,
  Unaffordable,
  Busy,  ///< All work is claimed, or readers kept the latch. It may go next time.
  NoRoom,
  Converged,  ///< Nothing is left of what the step was for.
};

/// What the caller of a step supplies. For one thread.
struct StepTerms {
  BlockSource more_memory;
  /// Gives the entries that arrive from `first` on: at least one, and at most `most`. It may throw.
  std::function<std::span<const Entry>(uint64_t first, uint64_t most)> new_entries;
  /// Is asked before each step, under a lock.
  std::function<bool(const StepWork&)> affordable;
  /// Pieces here and above are refined first.
  Entry focus = 0;
  /// What a query has looked for, if the step is for one.
  EntryRanges bounds{};
  Simd simd = Simd::best();
  EntrySorter sorter;

  /// Of the last step that was done, or that was not affordable.
  StepWork work;
};

/// What a lookup may cost before scanning is better.
struct LookupLimit {
  Nanos per_entry = 0;  ///< For each that the index holds so far.
  Nanos fixed = 0;
  uint64_t matches = UINT64_MAX;

  /// How many it may find among `entries`, if it must test some. Below zero if that is too much.
  double most_matches(uint64_t entries, uint64_t tests, const CostRates& rates) const {
    const Nanos spare = fixed + per_entry * static_cast<double>(entries) -
                        rates.filter.of(static_cast<double>(tests));
    return std::min(spare / rates.candidate.of(1), static_cast<double>(matches));
  }
};

/// Writers hold an index's latch so briefly that only a stalled process makes a reader wait this
/// long.
inline constexpr std::chrono::milliseconds kReaderPatience{1};
inline constexpr std::chrono::microseconds kWriterPatience{500};

}  // namespace raw_fdw

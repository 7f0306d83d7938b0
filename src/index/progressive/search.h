#pragma once

#include <cstdint>
#include <vector>

#include "base/cancellation.h"
#include "index/progressive/step.h"

namespace raw_fdw::progressive {

/// One thread's state for a lookup. The index method first adds every part of the index that may
/// hold matches. The search then knows what collecting them would cost, and can collect them. The
/// caller holds the latch throughout, unless entries no longer move. Reusable.
class Search {
 public:
  void start(const Storage& storage, EntryRanges ranges);

  // These add a part of the index to the search. `whole` encloses the part's entries.
  void add_sorted_run(uint64_t begin, uint64_t end, EntryRange whole);
  void add_tree();
  void add_chain(const Chain& chain, EntryRange whole);
  void add_buckets(const BucketSet& bucket_set, EntryRange whole);

  /// The comparisons that collect() will make in unsorted chains.
  uint64_t tests() const { return tests_; }

  /// Appends the row ids of the matches, in any order. Stops and returns false once there are more
  /// than `most`.
  bool collect(uint64_t most, Buffer<RowId>& out, Simd simd,
               const Cancellation& cancellation) const;

 private:
  struct PositionRange {
    uint64_t begin;
    uint64_t end;
  };
  struct UnsortedChain {
    Chain chain;
    EntryRanges ranges;
  };

  EntryRanges ranges_within(EntryRange whole) const;
  void add(PositionRange run);

  const Storage* storage_ = nullptr;
  EntryRanges ranges_;
  std::vector<PositionRange> sorted_runs_;
  std::vector<UnsortedChain> chains_;
  uint64_t sure_matches_ = 0;
  uint64_t tests_ = 0;
};

}  // namespace raw_fdw::progressive

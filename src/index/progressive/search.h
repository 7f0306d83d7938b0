#pragma once

#include <cstdint>
#include <vector>

#include "base/cancellation.h"
#include "index/progressive/step.h"

namespace raw_fdw::progressive {

/// One thread's means to find entries. A method tells it where they may be; it then knows what
/// getting them would cost, and can get them. The latch is held throughout. Reusable.
class Search {
 public:
  void start(const Storage& storage, EntryRanges ranges);

  // `whole` encloses the entries of each place.
  void in_sorted(uint64_t begin, uint64_t end, EntryRange whole);
  void in_tree();
  void in_chain(const Chain& chain, EntryRange whole);
  void in_spread(const Spread& spread, EntryRange whole);

  /// The comparisons that collect() will make in unsorted chains.
  uint64_t tests() const { return tests_; }

  /// Appends the matches in any order. Gives up, and returns false, beyond about `most`.
  bool collect(uint64_t most, Buffer<Place>& out, Simd simd,
               const Cancellation& cancellation) const;

 private:
  struct Stretch {
    uint64_t begin;
    uint64_t end;
  };
  struct Unsorted {
    Chain chain;
    EntryRanges ranges;
  };

  EntryRanges ranges_within(EntryRange whole) const;
  void add(Stretch stretch);

  const Storage* storage_ = nullptr;
  EntryRanges ranges_;
  std::vector<Stretch> stretches_;
  std::vector<Unsorted> chains_;
  uint64_t sure_matches_ = 0;
  uint64_t tests_ = 0;
};

}  // namespace raw_fdw::progressive

#pragma once

// Each output has room for all of the input.

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

#include "base/simd.h"
#include "index/entry.h"

namespace hwy {
class Sorter;
}

namespace raw_fdw {

/// Writes the entries up to `pivot` to `low` and the others to `high`. Returns how many are low.
/// `low` may be where the entries are.
size_t split_at(std::span<const Entry> entries, Entry pivot, Entry* low, Entry* high);

/// Sets a bit for each entry above `pivot`, of a multiple of 64. As many at `ahead` are fetched
/// meanwhile.
void mark_above(std::span<const Entry> entries, Entry pivot, const Entry* ahead, uint64_t* bits,
                Simd simd);

/// Writes the low halves of the entries within `range` to `out`, and returns their number.
size_t keep_within(std::span<const Entry> entries, EntryRange range, Place* out, Simd simd);

/// Highway's vector quicksort, with its scratch space. For one thread.
class EntrySorter {
 public:
  EntrySorter();
  ~EntrySorter();

  void sort(std::span<Entry> entries);
  void sort(std::span<Place> places);

 private:
  std::unique_ptr<hwy::Sorter> sorter_;
};

}  // namespace raw_fdw

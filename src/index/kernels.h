#pragma once

// The inner loops of the index methods. Each output must have room for all of the input.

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
/// `low` may point at the input itself.
size_t split_at(std::span<const Entry> entries, Entry pivot, Entry* low, Entry* high);

/// Sets a bit for each entry above `pivot`. The number of entries must be a multiple of 64. The
/// same number of entries at `ahead` is prefetched meanwhile.
void mark_above(std::span<const Entry> entries, Entry pivot, const Entry* ahead, uint64_t* bits,
                Simd simd);

/// Writes the low halves of the entries within `range` to `out`, and returns their number.
size_t keep_within(std::span<const Entry> entries, EntryRange range, RowId* out, Simd simd);

/// Highway's vector quicksort, with its scratch space. For one thread.
class EntrySorter {
 public:
  EntrySorter();
  EntrySorter(EntrySorter&& other) noexcept;
  EntrySorter& operator=(EntrySorter&& other) noexcept;
  ~EntrySorter();

  void sort(std::span<Entry> entries);
  void sort(std::span<RowId> row_ids);

 private:
  std::unique_ptr<hwy::Sorter> sorter_;
};

}  // namespace raw_fdw

#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "index/progressive/page_pool.h"

namespace raw_fdw::progressive {

/// Where the entries of every method end up: the leaves of a B+-tree, as one array in pages that
/// are mapped as they are needed. The inner levels follow the leaves in that array. A node is two
/// cache lines that hold the last entry of each child, and no pointers: the children of a node are
/// found by multiplying.
class SortedArray {
 public:
  static constexpr size_t kNodeSize = 16;

  /// Of the leaves and the levels above them.
  static uint64_t positions_for(uint64_t entries);

  /// `pool` lies in the same block.
  SortedArray(uint64_t entries, const PagePool& pool, Carver& carver);

  Entry operator[](uint64_t position) const { return *address(position); }

  /// The pages that [begin, end) lacks, and mapping them. Both must be serialized.
  size_t unmapped_pages(uint64_t begin, uint64_t end) const;
  void map(uint64_t begin, uint64_t end, std::span<const PageId> pages);

  // The positions must be mapped.
  void write(uint64_t position, std::span<const Entry> entries) const;
  void read(uint64_t begin, uint64_t end, Place* out) const;

  /// The first position in [begin, end), which is sorted, with `entry` or more; otherwise `end`.
  uint64_t search(Entry entry, uint64_t begin, uint64_t end) const;

  /// The same for all entries, through the finished tree.
  uint64_t descend(Entry entry) const;

  /// The positions of the inner levels. They are made from the first to the last.
  uint64_t inner_begin() const { return levels_[1].begin; }
  uint64_t inner_end() const { return levels_[height_].begin; }

  /// Writes some of those, once all before them are written.
  void make_inner(uint64_t begin, uint64_t end) const;

 private:
  struct Level {
    uint64_t begin = 0;
    uint64_t size = 0;
  };
  using Levels = std::array<Level, 18>;

  /// Returns the height. The level above the top is empty, and begins where all others end.
  static unsigned plan_levels(uint64_t entries, Levels& levels);

  Entry* address(uint64_t position) const {
    return pool_->page(table_[static_cast<ptrdiff_t>(position >> pool_->page_bits())]) +
           (position & (pool_->page_size() - 1));
  }

  Levels levels_{};
  unsigned height_;
  ArenaPointer<const PagePool> pool_;
  ArenaPointer<PageId> table_;
};

}  // namespace raw_fdw::progressive

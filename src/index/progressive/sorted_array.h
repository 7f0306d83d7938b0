#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "index/progressive/page_pool.h"

namespace raw_fdw::progressive {

/// The final form of every progressive index: the leaves of a B+-tree, as one array in pages that
/// are mapped as they are needed. The inner levels follow the leaves in that array. A node is two
/// cache lines that hold the last entry of each child. It has no pointers, since the position of
/// its children can be computed.
class SortedArray {
 public:
  static constexpr size_t kNodeSize = 16;

  /// The length of the array, with the leaves and all inner levels.
  static uint64_t positions_for(uint64_t entries);

  /// `pool` must lie in the same block of the arena as this object.
  SortedArray(uint64_t entries, const PagePool& pool, ArrayAllocator& allocator);

  Entry operator[](uint64_t position) const { return *address(position); }

  /// Count the pages that [begin, end) lacks, and map `pages` there. Calls of both must be
  /// serialized.
  size_t unmapped_pages(uint64_t begin, uint64_t end) const;
  void map(uint64_t begin, uint64_t end, std::span<const PageId> pages);

  // These require that the positions are mapped.
  void write(uint64_t position, std::span<const Entry> entries) const;
  void read(uint64_t begin, uint64_t end, RowId* out) const;

  /// Returns the first position in the sorted range [begin, end) whose entry is not below `entry`,
  /// or `end` if there is none.
  uint64_t search(Entry entry, uint64_t begin, uint64_t end) const;

  /// Like search() over all entries, but through the inner levels, which must be complete.
  uint64_t descend(Entry entry) const;

  /// The range of positions that the inner levels take.
  uint64_t inner_begin() const { return levels_[1].begin; }
  uint64_t inner_end() const { return levels_[height_].begin; }

  /// Writes the positions [begin, end) of the inner levels. All earlier positions must be written.
  void build_inner_levels(uint64_t begin, uint64_t end) const;

 private:
  struct Level {
    uint64_t begin = 0;
    uint64_t size = 0;
  };
  using Levels = std::array<Level, 18>;

  /// Fills in `levels` and returns the height. The level above the top is empty, and begins where
  /// the array ends.
  static unsigned plan_levels(uint64_t entries, Levels& levels);

  Entry* address(uint64_t position) const {
    return pool_->page(page_table_[static_cast<ptrdiff_t>(position >> pool_->page_bits())]) +
           (position & (pool_->page_size() - 1));
  }

  Levels levels_{};
  unsigned height_;
  ArenaPointer<const PagePool> pool_;
  ArenaPointer<PageId> page_table_;
};

}  // namespace raw_fdw::progressive

#pragma once

#include <cstddef>
#include <span>

#include "cache/sparse_file.h"

namespace raw_fdw {

/// A best-fit allocator over a fixed region, which may be mapped at another address in each
/// process. It touches the region only as far as it is used. Not thread-safe.
///
/// Small blocks are kept together. They hold directories and the like, which outlive the items that
/// were made at the same time. Strewn among the items, they would leave no wide gap, however many
/// items were evicted.
class Arena {
 public:
  /// Makes an empty arena in `region`, which is aligned to 64 bytes. The Arena itself lies in the
  /// region.
  static Arena* create(std::span<std::byte> region);
  /// Makes an empty arena in `region`, which is the end of a mapping of all of `file`. The arena
  /// commits the file's pages as it needs them.
  static Arena* create(std::span<std::byte> region, const SparseFile& file);

  Arena() = delete;

  /// Returns a block that is aligned to 16 bytes, or null if there is no room.
  void* allocate(size_t bytes) noexcept;
  void free(void* block) noexcept;

  /// Both leave out the uncommitted part of a sparse file while that file is refused more pages.
  size_t size() const;
  size_t free_bytes() const;
};

/// Has the kernel map a block's pages in one call, which takes half the time of a fault for each.
/// Before Linux 5.14 this fails, and does no harm.
void prepare_to_write(std::byte* block, size_t bytes);

}  // namespace raw_fdw

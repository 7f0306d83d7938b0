#pragma once

#include <algorithm>
#include <cstddef>
#include <new>

#include "index/array_allocator.h"
#include "index/refinement.h"

namespace raw_fdw::transitive {

/// A free list of blocks of one size, aligned to 16 bytes. A block that is given back is reused,
/// and never returns to the arena.
class BlockPool {
 public:
  /// The pool grows by `batch` blocks at a time.
  BlockPool(size_t bytes, size_t batch) : bytes_(round_up(bytes, 16)), batch_(batch) {}

  size_t block_bytes() const { return bytes_; }
  size_t free_blocks() const { return free_blocks_; }

  /// Grows the pool until `count` blocks are free. Returns false if memory runs out.
  bool reserve(size_t count, const BlockSource& more) {
    while (free_blocks_ < count) {
      std::byte* blocks = more(batch_ * bytes_);
      if (blocks == nullptr) return false;
      for (size_t i = batch_; i-- > 0;) give_back(blocks + i * bytes_);
    }
    return true;
  }

  /// Requires a free block.
  void* take() {
    --free_blocks_;
    FreeBlock* block = first_.get();
    first_ = block->next;
    return block;
  }

  void give_back(void* block) {
    ++free_blocks_;
    first_ = new (block) FreeBlock{first_};
  }

 private:
  struct FreeBlock {
    ArenaPointer<FreeBlock> next;
  };

  size_t bytes_;
  size_t batch_;
  size_t free_blocks_ = 0;
  ArenaPointer<FreeBlock> first_;
};

}  // namespace raw_fdw::transitive

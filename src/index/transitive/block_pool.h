#pragma once

#include <algorithm>
#include <cstddef>
#include <new>

#include "index/carver.h"
#include "index/refinement.h"

namespace raw_fdw::transitive {

/// Blocks of one size, aligned to 16 bytes. What is given back is used again, and stays the pool's.
class BlockPool {
 public:
  /// It asks for `batch` at a time.
  BlockPool(size_t bytes, size_t batch) : bytes_(round_up(bytes, 16)), batch_(batch) {}

  size_t block_bytes() const { return bytes_; }
  size_t spare() const { return spare_; }

  /// Makes sure of `count` spare blocks, or returns false.
  bool reserve(size_t count, const BlockSource& more) {
    while (spare_ < count) {
      std::byte* blocks = more(batch_ * bytes_);
      if (blocks == nullptr) return false;
      for (size_t i = batch_; i-- > 0;) give_back(blocks + i * bytes_);
    }
    return true;
  }

  /// Requires a spare one.
  void* take() {
    --spare_;
    Spare* block = first_.get();
    first_ = block->next;
    return block;
  }

  void give_back(void* block) {
    ++spare_;
    first_ = new (block) Spare{first_};
  }

 private:
  struct Spare {
    ArenaPointer<Spare> next;
  };

  size_t bytes_;
  size_t batch_;
  size_t spare_ = 0;
  ArenaPointer<Spare> first_;
};

}  // namespace raw_fdw::transitive

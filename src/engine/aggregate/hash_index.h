#pragma once

#include <algorithm>
#include <cstdint>

#include "base/buffer.h"

namespace raw_fdw {

/// Finds entries that lie elsewhere and are numbered from 1. A slot is four bytes: an entry's
/// number, and eight bits of its hash that spare most comparisons.
class HashIndex {
 public:
  static constexpr uint32_t kMaxEntries = (1 << 24) - 1;

  uint32_t size() const { return size_; }
  size_t memory() const { return slots_.size() * sizeof(uint32_t); }

  /// Keeps the capacity, since the next entries are likely to be as many.
  void clear() {
    if (std::exchange(size_, 0) != 0) std::fill(slots_.begin(), slots_.end(), 0);
  }

  /// Makes room for `count` more entries.
  template <typename HashOf>
  void reserve(size_t count, HashOf hash_of) {
    size_t capacity = std::max<size_t>(slots_.size(), 16);
    while ((size_ + count) * 5 > capacity * 4) capacity *= 2;
    if (capacity == slots_.size()) return;
    slots_ = {};
    std::fill_n(slots_.extend(capacity), capacity, 0);
    const uint32_t entries = std::exchange(size_, 0);
    while (size_ < entries) find_or_add(hash_of(size_ + 1), [](uint32_t) { return false; });
  }

  void prefetch(uint64_t hash) const { __builtin_prefetch(&slots_[hash & (slots_.size() - 1)]); }

  /// The entry that `matches`, or else a new one, which is then size(). There must be room.
  template <typename Matches>
  uint32_t find_or_add(uint64_t hash, Matches matches) {
    const size_t mask = slots_.size() - 1;
    const auto tag = static_cast<uint32_t>(hash >> 56 << 24);
    for (size_t at = hash & mask;; at = (at + 1) & mask) {
      const uint32_t slot = slots_[at];
      if (slot == 0) {
        slots_[at] = tag | ++size_;
        return size_;
      }
      if ((slot ^ tag) <= kMaxEntries && matches(slot ^ tag)) return slot ^ tag;
    }
  }

 private:
  Buffer<uint32_t> slots_;
  uint32_t size_ = 0;
};

}  // namespace raw_fdw

#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <vector>

#include "base/bits.h"

namespace raw_fdw {

/// Finds entries that lie elsewhere and are numbered from 1. A bucket has eight slots, each with an
/// entry's number and a *tag*: eight bits of its hash. All tags of a bucket are compared at once,
/// so most lookups need no branch that the processor could mispredict.
class HashIndex {
 public:
  static constexpr uint32_t kMaxEntries = (1 << 24) - 1;

  uint32_t size() const { return size_; }
  size_t memory() const { return buckets_.size() * sizeof(Bucket); }

  /// Keeps the capacity, since the next entries are likely to be as many.
  void clear() {
    if (std::exchange(size_, 0) != 0) std::fill(buckets_.begin(), buckets_.end(), Bucket());
  }

  /// Makes room for `count` more entries. That must precede any lookup.
  template <typename HashOf>
  void reserve(size_t count, HashOf hash_of) {
    constexpr size_t kMostEntriesPerBucket = 6;
    if (!buckets_.empty() && size_ + count <= buckets_.size() * kMostEntriesPerBucket) return;
    buckets_ = std::vector<Bucket>();
    buckets_.resize(std::bit_ceil((size_ + count) / kMostEntriesPerBucket + 1));
    mask_ = buckets_.size() - 1;
    const uint32_t entries = std::exchange(size_, 0);
    while (size_ < entries) find_or_add(hash_of(size_ + 1), [](uint32_t) { return false; });
  }

  void prefetch(uint64_t hash) const { __builtin_prefetch(&buckets_[hash & mask_]); }

  /// Returns the entry that a key with this hash most likely has, or 0. If that is not the key's
  /// entry, only find_or_add() can tell whether there is one.
  uint32_t likely_entry(uint64_t hash) const {
    const Bucket& bucket = buckets_[hash & mask_];
    const uint64_t slots = bucket.slots_with(tag_of(hash));
    return bucket.entry(std::countr_zero(slots | uint64_t{1} << 63) / 8) & -uint32_t{slots != 0};
  }

  /// The entry that `matches`, or 0.
  template <typename Matches>
  uint32_t find(uint64_t hash, Matches matches) const {
    if (size_ == 0) return 0;
    for (size_t at = hash & mask_;; at = (at + 1) & mask_) {
      const Bucket& bucket = buckets_[at];
      for (uint64_t slots = bucket.slots_with(tag_of(hash)); slots != 0; slots &= slots - 1) {
        const uint32_t entry = bucket.entry(std::countr_zero(slots) / 8);
        if (matches(entry)) return entry;
      }
      if (bucket.slots_with(0) != 0) return 0;
    }
  }

  /// The entry that `matches`, or else a new one, which is then size(). There must be room.
  template <typename Matches>
  uint32_t find_or_add(uint64_t hash, Matches matches) {
    const uint64_t tag = tag_of(hash);
    for (size_t at = hash & mask_;; at = (at + 1) & mask_) {
      Bucket& bucket = buckets_[at];
      for (uint64_t slots = bucket.slots_with(tag); slots != 0; slots &= slots - 1) {
        const uint32_t entry = bucket.entry(std::countr_zero(slots) / 8);
        if (matches(entry)) return entry;
      }
      if (const uint64_t empty = bucket.slots_with(0); empty != 0) {
        bucket.fill(std::countr_zero(empty) / 8, tag, ++size_);
        return size_;
      }
    }
  }

 private:
  /// Slots are filled in order. The tag of an empty one is 0.
  struct alignas(32) Bucket {
    uint64_t tags = 0;
    std::array<uint8_t, 24> entries{};  ///< Three bytes for each slot.

    /// Sets the highest bit of each byte of the tags that equals `tag`.
    uint64_t slots_with(uint64_t tag) const {
      constexpr uint64_t kLowBits = 0x7F7F7F7F7F7F7F7F;
      const uint64_t difference = tags ^ tag * 0x0101010101010101;
      return ~(((difference & kLowBits) + kLowBits) | difference | kLowBits);
    }

    uint32_t entry(size_t slot) const {
      return load<uint32_t>(reinterpret_cast<const char*>(this) + sizeof tags - 1 + 3 * slot) >> 8;
    }

    void fill(size_t slot, uint64_t tag, uint32_t number) {
      tags |= tag << 8 * slot;
      store<uint16_t>(&entries[3 * slot], number);
      entries[3 * slot + 2] = number >> 16;
    }
  };

  static uint64_t tag_of(uint64_t hash) { return std::max<uint64_t>(hash >> 56, 1); }

  std::vector<Bucket> buckets_;
  size_t mask_ = 0;
  uint32_t size_ = 0;
};

}  // namespace raw_fdw

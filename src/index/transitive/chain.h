#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "index/transitive/block_pool.h"
#include "index/transitive/bucket.h"

namespace raw_fdw::transitive {

/// The pool of buckets, and the random numbers, that the chains of an index share.
struct BucketAllocator {
  explicit BucketAllocator(uint32_t bucket_capacity)
      : capacity(bucket_capacity), blocks(Bucket::bytes_for(capacity), 8) {}

  uint32_t capacity;
  BlockPool blocks;
  PivotRandom random;
};

/// Linked buckets, the newest first, with no order among them. No bucket is empty.
class Chain {
 public:
  uint64_t size() const { return size_; }
  Bucket* head() const { return head_.get(); }
  bool is_long() const { return head_ && head_->next; }

  // append() and split() take buckets from the allocator, where the caller must have reserved them.
  // append() takes one for each bucket that it starts.

  void append(std::span<const Entry> entries, BucketAllocator& allocator);
  /// Empties up to `buckets` buckets, moving the entries up to `pivot` to `low` and the others to
  /// `high`. Reserving kSplitBuckets is enough, since emptied buckets are given back.
  void split(Entry pivot, size_t buckets, Chain& low, Chain& high, BucketAllocator& allocator,
             Simd simd);
  static constexpr size_t kSplitBuckets = 4;

  /// Returns an entry near the median, whatever the order in which the entries came. The chain must
  /// not be empty.
  Entry pivot(PivotRandom& random) const;

  /// Deletes entries from the bucket after `previous`, or from the first bucket if `previous` is
  /// null, and unlinks the bucket if it becomes empty. Returns the `previous` for the next call.
  Bucket* erase_after(Bucket* previous, const DeletionFilter& is_deleted,
                      BucketAllocator& allocator);
  void clear(BucketAllocator& allocator);

 private:
  /// Starts a new first bucket unless the present one has room. Returns the room in the first
  /// bucket.
  uint32_t make_room(BucketAllocator& allocator) {
    const uint32_t room = head_ ? allocator.capacity - head_->used() : 0;
    return room != 0 ? room : make_more_room(allocator);
  }
  uint32_t make_more_room(BucketAllocator& allocator);
  void extend(size_t count);
  void add_to_sample(const Bucket& bucket, PivotRandom& random);
  Bucket* unlink_after(Bucket* previous);
  /// Links `bucket` in at the front, or second if the first bucket still has room.
  void link(Bucket& bucket, BucketAllocator& allocator);
  static void split_by_copying(Bucket& bucket, Entry pivot, Chain& low, Chain& high,
                               BucketAllocator& allocator);

  ArenaPointer<Bucket> head_;
  uint64_t size_ = 0;
  uint64_t sampled_buckets_ = 0;  ///< The number of buckets that sample_ is drawn from.
  std::array<Entry, 7> sample_{};
};

}  // namespace raw_fdw::transitive

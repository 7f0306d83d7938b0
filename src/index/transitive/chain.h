#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "index/transitive/block_pool.h"
#include "index/transitive/bucket.h"

namespace raw_fdw::transitive {

/// What the chains of an index share.
struct BucketSupply {
  explicit BucketSupply(uint32_t bucket_capacity)
      : capacity(bucket_capacity), blocks(Bucket::bytes_for(capacity), 8) {}

  uint32_t capacity;
  BlockPool blocks;
  Dice dice;
};

/// Linked buckets, the newest first, with no order among them. None is empty.
class Chain {
 public:
  uint64_t size() const { return size_; }
  Bucket* head() const { return head_.get(); }
  bool is_long() const { return head_ && head_->next; }

  // These take buckets that the caller has reserved: one for each that is filled, or begun.

  void append(std::span<const Entry> entries, BucketSupply& supply);
  /// Moves the entries of up to `buckets` buckets: those up to `pivot` to `low`, and the others to
  /// `high`. It takes no more than kSplitBuckets, since it gives back what it has emptied.
  void split(Entry pivot, size_t buckets, Chain& low, Chain& high, BucketSupply& supply, Simd simd);
  static constexpr size_t kSplitBuckets = 4;

  /// Near the median, whatever the order in which the entries came. Requires some.
  Entry pivot(Dice& dice) const;

  /// For the bucket after `previous`, or with null the first. Returns the one that then precedes
  /// the next.
  Bucket* erase_after(Bucket* previous, const DeletionFilter& doom, BucketSupply& supply);
  void clear(BucketSupply& supply);

 private:
  /// Puts a new bucket first unless that has room. Returns how much room it has.
  uint32_t make_room(BucketSupply& supply) {
    const uint32_t room = head_ ? supply.capacity - head_->used() : 0;
    return room != 0 ? room : make_more_room(supply);
  }
  uint32_t make_more_room(BucketSupply& supply);
  void extend(size_t count);
  void add_to_sample(const Bucket& bucket, Dice& dice);
  Bucket* unlink_after(Bucket* previous);
  /// Puts it behind a first that has room.
  void link(Bucket& bucket, BucketSupply& supply);
  static void pour(Bucket& bucket, Entry pivot, Chain& low, Chain& high, BucketSupply& supply);

  ArenaPointer<Bucket> head_;
  uint64_t size_ = 0;
  uint64_t filled_ = 0;  ///< The buckets that the sample is drawn from.
  std::array<Entry, 7> sample_{};
};

}  // namespace raw_fdw::transitive

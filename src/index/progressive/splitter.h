#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "base/buffer.h"
#include "index/entry.h"
#include "index/progressive/page_pool.h"

namespace raw_fdw::progressive {

/// A split has as many buckets as the processor can write to at once without losing track of their
/// pages.
inline constexpr unsigned kDigitBits = 6;
inline constexpr unsigned kMaxBuckets = 1 << kDigitBits;

/// Entries grouped by bucket. Each bucket keeps the order of the input.
struct GroupedEntries {
  std::array<std::span<const Entry>, kMaxBuckets> buckets;
  Buffer<Entry> entries;
  Buffer<uint8_t> bucket_numbers;
};

/// Says to which bucket an entry goes.
class Splitter {
 public:
  /// Each bound is the highest entry of a bucket. The bounds ascend, and are fewer than
  /// kMaxBuckets.
  static Splitter by_bounds(std::span<const Entry> bounds);
  /// Splits by the highest digit in which the entries of `range` differ.
  static Splitter by_high_digit(EntryRange range);
  /// Splits by the digit above the lowest `shift` bits. Unlike the other kinds, this gives buckets
  /// whose ranges overlap.
  static Splitter by_low_digit(unsigned shift);

  bool is_pivot() const { return buckets_ == 2; }
  unsigned buckets() const { return buckets_; }

  /// A bit for each bucket that can hold entries of `range`.
  uint64_t buckets_of(EntryRange range) const;

  /// Returns a range that encloses the entries of `whole` that go to `bucket`. There must be at
  /// least one such entry.
  EntryRange range_of(unsigned bucket, EntryRange whole) const;

  void group(std::span<const Entry> entries, GroupedEntries& groups) const;

 private:
  enum class Kind : uint8_t { Bounds, HighDigit, LowDigit };

  unsigned bucket_by_bounds(Entry entry) const;

  Kind kind_ = Kind::Bounds;
  unsigned buckets_ = kMaxBuckets;
  unsigned shift_ = 0;
  Entry base_ = 0;
  std::array<Entry, kMaxBuckets> bounds_{};  ///< Unused elements are UINT64_MAX.
};

/// The buckets that a Splitter is filling.
struct BucketSet {
  Splitter splitter;
  std::array<Chain, kMaxBuckets> chains{};
};

}  // namespace raw_fdw::progressive

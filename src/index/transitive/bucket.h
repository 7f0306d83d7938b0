#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>

#include "base/checksum.h"
#include "index/array_allocator.h"
#include "index/kernels.h"
#include "index/transitive/deletion_filter.h"

namespace raw_fdw::transitive {

/// The random numbers by which pivots are picked. Only speed depends on them.
class PivotRandom {
 public:
  /// Returns a number below `count`, which must not be 0.
  uint64_t below(uint64_t count) {
    return static_cast<unsigned __int128>(mix_hash(0, ++state_)) * count >> 64;
  }

 private:
  uint64_t state_ = 0;
};

/// An array of entries that fits in the first-level cache, and follows this header in memory. The
/// front of the array is cracked into *pieces* of ascending ranges, some of them sorted. The rest
/// is *pending*, in no order. Deleting leaves a gap after a piece, so that no other piece moves.
class alignas(16) Bucket {
 public:
  static constexpr uint32_t kMaxPieces = 32;

  static constexpr size_t bytes_for(uint32_t capacity) {
    return sizeof(Bucket) + capacity * sizeof(Entry);
  }

  uint32_t size() const { return size_; }
  /// The slots that entries and gaps take.
  uint32_t used() const { return used_; }
  uint32_t pending() const { return used_ - first_pending_; }
  /// Closes the gaps, and returns all entries.
  std::span<const Entry> compact();
  /// Like compact(), but also makes all entries pending, so that the caller may change them.
  std::span<Entry> uncrack();
  /// Returns a random entry, which may be one that was deleted.
  Entry random_entry(PivotRandom& random) const { return data()[random.below(used_)]; }

  /// Where new entries are written, before extend() makes them pending.
  Entry* end() { return data() + used_; }
  void extend(size_t count) {
    size_ += count;
    used_ += count;
  }

  /// Calls `visit` with each run of entries that may have some within `range`, and with whether the
  /// whole run is known to be within `range`.
  template <typename Visitor>
  void find(EntryRange range, Visitor visit) const {
    for (uint32_t i = piece_of(range.first); i < pieces_ && lower_bounds_[i] <= range.last; ++i) {
      const Entry* first = data() + begins_[i];
      const Entry* last = data() + ends_[i];
      const bool cuts_start = lower_bounds_[i] < range.first;
      const bool cuts_end = i + 1 == pieces_ || lower_bounds_[i + 1] - 1 > range.last;
      if (is_sorted(i) && cuts_start) first = find_first_not_below(first, last, range.first);
      if (is_sorted(i) && cuts_end)
        last = std::find_if(first, last, [range](Entry entry) { return entry > range.last; });
      visit(std::span(first, last), is_sorted(i) || !(cuts_start || cuts_end));
    }
    if (pending() != 0) visit(std::span(data() + first_pending_, pending()), false);
  }

  /// The number of entries that crack() would work on; 0 if cracking would not speed up a search
  /// for `bound`.
  uint32_t entries_to_crack(Entry bound) const;
  /// Merges the pending entries unless they are few, splits the piece that holds `bound` at random
  /// pivots until it is small, and sorts that piece.
  void crack(Entry bound, uint32_t small_piece, PivotRandom& random, EntrySorter& sorter);

  bool is_sorted() const { return pending() == 0 && sorted_ == low_bits(pieces_); }
  void sort(EntrySorter& sorter);

  /// Deletes the entries that `is_deleted` accepts, keeps the order of the others, and returns how
  /// many were deleted.
  uint32_t erase(const DeletionFilter& is_deleted);

  ArenaPointer<Bucket> next;

 private:
  /// Up to this many pending entries are quicker to test than to merge.
  static constexpr uint32_t kFewPending = 32;

  Entry* data() { return reinterpret_cast<Entry*>(this + 1); }
  const Entry* data() const { return reinterpret_cast<const Entry*>(this + 1); }

  uint32_t piece_of(Entry entry) const {
    uint32_t piece = 0;
    for (uint32_t i = 1; i < pieces_; ++i) piece += lower_bounds_[i] <= entry ? 1 : 0;
    return piece;
  }
  std::span<Entry> entries_of(uint32_t piece) {
    return {data() + begins_[piece], data() + ends_[piece]};
  }
  /// Like std::lower_bound, but linear over cache lines, which a binary search would wait for one
  /// after the other.
  template <typename Pointer>
  static Pointer find_first_not_below(Pointer first, Pointer last, Entry entry) {
    constexpr ptrdiff_t kLine = 8;
    ptrdiff_t lines = 0;
    for (ptrdiff_t i = kLine - 1; i < last - first; i += kLine) lines += first[i] < entry ? 1 : 0;
    return std::find_if(first + lines * kLine, last,
                        [entry](Entry other) { return other >= entry; });
  }
  bool is_sorted(uint32_t piece) const { return (sorted_ >> piece & 1) != 0; }

  void merge_pending(EntrySorter& sorter);
  void split(uint32_t piece, Entry pivot);

  uint16_t size_ = 0;
  uint16_t used_ = 0;
  uint16_t first_pending_ = 0;
  uint16_t pieces_ = 1;
  uint64_t sorted_ = 1;  ///< A bit for each piece.
  std::array<uint16_t, kMaxPieces> begins_{};
  std::array<uint16_t, kMaxPieces> ends_{};
  std::array<Entry, kMaxPieces> lower_bounds_{};  ///< The lowest entry that each piece may hold.
};

inline constexpr uint32_t kMaxBucketEntries = 4096;

}  // namespace raw_fdw::transitive

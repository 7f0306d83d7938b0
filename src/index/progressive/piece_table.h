#pragma once

#include <cstdint>
#include <span>

#include "index/progressive/search.h"
#include "index/progressive/step.h"

namespace raw_fdw::progressive {

/// The refinement phase of quicksort, bucketsort and MSD radixsort. The entries lie in *pieces*
/// with disjoint ranges. A large piece is split into smaller ones, a few pages at a time. A small
/// piece is sorted into the sorted array, and merged with its sorted neighbours.
class PieceTable {
 public:
  enum class SplitBy : uint8_t { Pivot, HighDigit };

  /// The pages that refinement needs beyond those of the sorted array.
  static size_t extra_pages(uint64_t entries);

  PieceTable(SplitBy split_by, uint64_t entries, ArrayAllocator& allocator);

  /// Takes over the buckets of the creation phase. Call it while the last creation step publishes.
  void start(Storage& storage, const BucketSet& buckets, EntryRange whole);
  Outcome refine(Storage& storage, Step& step);
  /// Tells `search` where the entries lie. Requires the latch.
  void locate(Search& search) const;
  /// The share of the refinement that is done. Requires the mutex.
  double progress(const Storage& storage) const;
  /// A sorted run counts as the number of small pieces that would fill it. Requires the mutex.
  double piece_count(const Storage& storage) const;

 private:
  static constexpr int8_t kNoSplit = -1;

  struct Piece {
    EntryRange range;
    uint64_t position = 0;  ///< Where the piece starts in the sorted array.
    uint64_t size = 0;
    /// The entries that are neither sorted nor moved to the buckets of a split.
    Chain rest{};
    int8_t split = kNoSplit;
    bool sorted = false;
    bool claimed = false;
    /// Whether a step failed after mapping the piece's pages of the sorted array, so that the piece
    /// has those pages as well as its chain's.
    bool holds_pages_twice = false;
  };

  std::span<Piece> pieces() const { return {pieces_.get(), count_}; }
  /// Returns the first piece whose range does not end before `entry`.
  Piece* find(Entry entry) const;
  /// Returns the piece to work on next, or null if none is available. Requires the mutex.
  Piece* choose(const Storage& storage, Entry focus) const;

  Outcome sort(Storage& storage, Step& step, Piece piece, bool& published);
  Outcome split(Storage& storage, Step& step, Piece piece, bool& published);
  Splitter choose_splitter(const Storage& storage, const Piece& piece) const;
  void replace_with_buckets(Piece* piece, const BucketSet& buckets);
  void merge_sorted_neighbours(Piece* piece);
  void check_finished(Storage& storage) const;

  SplitBy split_by_;
  uint32_t max_splits_;
  uint32_t splits_in_use_ = 0;  ///< A bit for each element of splits_.
  size_t capacity_;
  size_t count_ = 0;
  ArenaPointer<Piece> pieces_;
  ArenaPointer<BucketSet> splits_;
};

}  // namespace raw_fdw::progressive

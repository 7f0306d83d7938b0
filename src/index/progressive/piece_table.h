#pragma once

#include <cstdint>
#include <span>

#include "index/progressive/search.h"
#include "index/progressive/step.h"

namespace raw_fdw::progressive {

/// The refinement of quicksort, bucketsort and MSD radixsort. The entries lie in *pieces* of
/// disjoint ranges. A large piece is split into smaller ones, some pages at a time; a small one is
/// sorted into its final place, and joins its sorted neighbours.
class PieceTable {
 public:
  enum class SplitBy : uint8_t { Pivot, HighDigit };

  static size_t spare_pages(uint64_t entries);

  PieceTable(SplitBy split_by, uint64_t entries, Carver& carver);

  /// Takes over the buckets of the creation phase, while that is being published.
  void start(Storage& storage, const Spread& buckets, EntryRange whole);
  Outcome refine(Storage& storage, Step& step);
  void locate(Search& search) const;
  /// From 0 to 1. Requires the mutex.
  double progress(const Storage& storage) const;
  /// A sorted stretch counts as so many small ones. Requires the mutex.
  double piece_count(const Storage& storage) const;

 private:
  static constexpr int8_t kNoSplit = -1;

  struct Piece {
    EntryRange range;
    uint64_t position = 0;  ///< Of its first entry, once sorted.
    uint64_t size = 0;
    Chain rest{};  ///< The entries that are neither sorted nor in the buckets of its split.
    int8_t split = kNoSplit;
    bool sorted = false;
    bool claimed = false;
    /// Whether a step gave up after mapping its final place, so that it takes its memory twice.
    bool doubled = false;
  };

  std::span<Piece> pieces() const { return {pieces_.get(), count_}; }
  /// The piece that holds `entry`, or the next.
  Piece* find(Entry entry) const;
  Piece* choose(const Storage& storage, Entry focus) const;

  Outcome sort(Storage& storage, Step& step, Piece piece, bool& published);
  Outcome split(Storage& storage, Step& step, Piece piece, bool& published);
  Splitter choose_splitter(const Storage& storage, const Piece& piece) const;
  void replace_with_buckets(Piece* piece, const Spread& buckets);
  void join_sorted(Piece* piece);
  void check_finished(Storage& storage) const;

  SplitBy split_by_;
  uint32_t max_splits_;
  uint32_t splits_in_use_ = 0;  ///< A bit for each.
  size_t capacity_;
  size_t count_ = 0;
  ArenaPointer<Piece> pieces_;
  ArenaPointer<Spread> splits_;
};

}  // namespace raw_fdw::progressive

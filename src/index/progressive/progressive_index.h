#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <variant>

#include "index/progressive/digit_passes.h"
#include "index/progressive/piece_table.h"

namespace raw_fdw::progressive {

/// What a progressive index must know of its entries before the first one arrives.
struct IndexShape {
  IndexMethod method = IndexMethod::Quicksort;
  uint64_t entries = 0;
  EntryRange whole;  ///< Encloses all entries.
  /// The number of low bits that hold the row id. Entries arrive in the order of those bits.
  unsigned row_id_bits = 0;
  /// A sample of typical entries, ascending. Only speed depends on it, and it may be empty.
  std::span<const Entry> sample;
};

/// Sorts entries into a B+-tree in short steps, and finds them at any point in between. It lies in
/// shared memory, and any number of threads and processes may look up and refine at once.
///
/// The methods differ in how they split:
///
///   method      at creation            in refinement
///   quicksort   at a pivot             at a pivot
///   bucketsort  at 63 quantiles        at a pivot
///   radix_msd   by the highest digit   by the next lower one
///   radix_lsd   by the lowest digit    by the next higher one, all entries in each pass
class ProgressiveIndex {
 public:
  ProgressiveIndex(const IndexShape& shape, ArrayAllocator& allocator);

  /// Roughly the total bytes that the index will request from Step::allocate_block.
  static uint64_t page_bytes_for(uint64_t entries);

  IndexMethod method() const { return method_; }
  IndexPhase phase() const { return storage_.phase; }
  uint64_t size() const { return storage_.size; }
  /// The number of entries that have been added so far.
  uint64_t added() const { return added_; }
  /// From 0 to 1, which is reached only on convergence.
  double progress() const;
  /// See IndexCandidate::distance. The result is at least 1 until the index has converged.
  double distance() const;

  /// Takes one step, which lasts from some tens to a few hundred microseconds.
  Outcome refine(Step& step);

  /// Appends the row ids of the entries within `ranges` to `out`, in any order, and returns the
  /// value of added() at that moment. Returns nothing, and leaves `out` undefined, if the lookup
  /// would exceed `limit` or a stalled process holds the latch.
  std::optional<uint64_t> look_up(EntryRanges ranges, const LookupLimit& limit, CostRates& rates,
                                  Search& search, Buffer<RowId>& out, Simd simd,
                                  const Cancellation& cancellation) const;

  /// Requires IndexPhase::Converged.
  const SortedArray& sorted() const { return storage_.sorted; }

 private:
  using Refinement = std::variant<PieceTable, DigitPasses>;

  static Refinement make_refinement(const IndexShape& shape, ArrayAllocator& allocator);
  Outcome create(Step& step);
  Outcome consolidate(Step& step);

  IndexMethod method_;
  EntryRange whole_;
  Storage storage_;
  std::atomic<uint64_t> added_ = 0;
  bool claimed_ = false;  ///< Whether a step of creation or consolidation is under way.
  uint64_t consolidated_end_;
  BucketSet first_buckets_;
  Refinement refinement_;
};

}  // namespace raw_fdw::progressive

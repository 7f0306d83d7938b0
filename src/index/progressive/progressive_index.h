#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <variant>

#include "index/progressive/digit_passes.h"
#include "index/progressive/piece_table.h"

namespace raw_fdw::progressive {

struct IndexShape {
  IndexMethod method = IndexMethod::Quicksort;
  uint64_t entries = 0;
  EntryRange whole;       ///< Encloses them.
  unsigned row_bits = 0;  ///< The low bits, in whose order they arrive.
  /// Some entries like them, ascending. Only speed depends on it, and it may be empty.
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
  ProgressiveIndex(const IndexShape& shape, Carver& carver);

  /// The bytes that it will ask Step::more_memory for, roughly.
  static uint64_t page_bytes_for(uint64_t entries);

  IndexMethod method() const { return method_; }
  IndexPhase phase() const { return storage_.phase; }
  uint64_t size() const { return storage_.size; }
  /// The entries that have arrived.
  uint64_t added() const { return added_; }
  /// From 0 to 1, which is reached only on convergence.
  double progress() const;
  /// See IndexCandidate. It is at least 1 until it has converged.
  double distance() const;

  /// Takes one step, of some tens of microseconds, or a few hundred.
  Outcome refine(Step& step);

  /// Appends the places of the entries within `ranges` to `out`, in any order, and returns added()
  /// as it was then. Returns nothing, and leaves `out` undefined, if that would exceed the limit,
  /// or if a process that stalls holds the latch.
  std::optional<uint64_t> look_up(EntryRanges ranges, const LookupLimit& limit, CostRates& rates,
                                  Search& search, Buffer<Place>& out, Simd simd,
                                  const Cancellation& cancellation) const;

  /// Requires IndexPhase::Converged.
  const SortedArray& sorted() const { return storage_.sorted; }

 private:
  using Refinement = std::variant<PieceTable, DigitPasses>;

  static Refinement make_refinement(const IndexShape& shape, Carver& carver);
  Outcome create(Step& step);
  Outcome consolidate(Step& step);

  IndexMethod method_;
  EntryRange whole_;
  Storage storage_;
  std::atomic<uint64_t> added_ = 0;
  bool claimed_ = false;  ///< The work of creation or consolidation.
  uint64_t consolidated_;
  Spread first_buckets_;
  Refinement refinement_;
};

}  // namespace raw_fdw::progressive

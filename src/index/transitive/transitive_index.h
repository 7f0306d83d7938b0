#pragma once

#include <atomic>
#include <cstdint>
#include <optional>

#include "base/cancellation.h"
#include "base/shared_locks.h"
#include "index/method.h"
#include "index/transitive/comb.h"

namespace raw_fdw::transitive {

/// A Comb that threads and processes share, and that follows the rows which are added to a file or
/// deleted from it. Steps first delete entries, then insert new ones, and only then refine.
///
/// Readers share a latch, which a step holds exclusively for some microseconds.
class TransitiveIndex {
 public:
  /// Entries from `first_excluded` on are never inserted. `deletion_filter` says which chunks are
  /// deleted; its flags must lie in the same shared memory as this object.
  TransitiveIndex(uint64_t entries, Entry first_excluded, const DeletionFilter& deletion_filter);

  IndexPhase phase() const;
  /// The entries that the index expects in all, and how many of them have been added.
  uint64_t size() const { return size_; }
  uint64_t added() const { return added_; }
  /// From 0 to 1. The result is 1 only while the index is converged.
  double progress() const;
  /// See IndexCandidate::distance.
  double distance() const;
  /// Whether the index is past the stage in which a lookup tests a large part of its entries.
  bool is_well_partitioned() const { return ranges_ >= 64 || phase() == IndexPhase::Converged; }
  uint32_t tries() const { return tries_; }

  void expect_entries(uint64_t entries) { size_ += entries; }
  /// Call this after setting a chunk's deletion flag, with a range that encloses the chunk's
  /// entries.
  void schedule_deletion(EntryRange entries);

  /// Takes one step. If context.bounds is not empty, refinement is limited to those bounds.
  StepOutcome refine(StepContext& context);

  struct Found {
    uint64_t added;  ///< The value of added() at the time of the lookup.
    bool tested;     ///< Whether the lookup had to test unsorted entries.
    bool has_work;   ///< Whether refine() has work to do for these ranges.
  };
  /// Like ProgressiveIndex::look_up(). The result may include entries of deleted chunks.
  std::optional<Found> look_up(EntryRanges ranges, const LookupLimit& limit, const CostRates& rates,
                               Buffer<RowId>& out, Simd simd,
                               const Cancellation& cancellation) const;

 private:
  StepOutcome sweep(StepContext& context);
  StepOutcome insert(StepContext& context);
  StepOutcome refine_bounds(StepContext& context);
  template <typename Change>
  StepOutcome with_exclusive_latch(Change change);

  const uint64_t initial_size_;
  const Entry first_excluded_;
  std::atomic<uint64_t> size_;
  std::atomic<uint64_t> added_ = 0;

  SharedMemoryMutex mutex_;
  /// The range for the next sweep. Guarded by mutex_.
  std::optional<EntryRange> pending_deletion_;
  std::atomic<bool> has_pending_deletion_ = false;

  mutable Latch latch_;
  Comb comb_;
  ArenaPointer<uint8_t> flags_;
  /// The filter of the current sweep. Its `flags` is a plain pointer, so each process sets it from
  /// flags_ before use.
  DeletionFilter deletion_filter_;
  bool out_of_room_ = false;
  uint64_t steps_since_progress_ = 0;

  // Copies of the comb's state, which can be read without the latch.
  std::atomic<bool> sweeping_ = false;
  std::atomic<bool> refined_ = true;
  std::atomic<uint32_t> ranges_ = 0;
  std::atomic<uint32_t> tries_ = 0;
  std::atomic<double> progress_ = 0;
};

}  // namespace raw_fdw::transitive

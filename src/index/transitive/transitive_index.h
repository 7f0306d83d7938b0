#pragma once

#include <atomic>
#include <cstdint>
#include <optional>

#include "base/cancellation.h"
#include "base/shared_locks.h"
#include "index/method.h"
#include "index/transitive/comb.h"

namespace raw_fdw::transitive {

/// A Comb that threads and processes share, and that is told of rows that come and go. Each step
/// first deletes what is gone, then inserts what has come, and only then refines.
///
/// Readers share a latch, which a step holds for some microseconds.
class TransitiveIndex {
 public:
  /// Entries from `first_unwanted` on are left out. `doom` says which chunks are gone; its flags
  /// must lie in the same memory as this.
  TransitiveIndex(uint64_t entries, Entry first_unwanted, const DeletionFilter& doom);

  IndexPhase phase() const;
  /// How many entries have been announced, and how many of those have arrived.
  uint64_t size() const { return size_; }
  uint64_t added() const { return added_; }
  /// From 0 to 1, which it is only while it has converged.
  double progress() const;
  /// See IndexCandidate.
  double distance() const;
  /// Whether it is past the stage in which a lookup tests a good part of it.
  bool is_useful() const { return ranges_ >= 64 || phase() == IndexPhase::Converged; }
  uint32_t tries() const { return tries_; }

  void announce(uint64_t entries) { size_ += entries; }
  /// Call after setting the flag of a chunk, with a range that encloses its entries.
  void condemn(EntryRange entries);

  /// With bounds, it refines only there.
  StepOutcome refine(StepTerms& terms);

  struct Found {
    uint64_t added;  ///< As it was then.
    bool tested;     ///< Whether some entries were not in order.
    bool has_work;   ///< Whether refine() has, for these bounds.
  };
  /// As ProgressiveIndex::look_up. Entries of chunks that are gone may be among them.
  std::optional<Found> look_up(EntryRanges ranges, const LookupLimit& limit, const CostRates& rates,
                               Buffer<Place>& out, Simd simd,
                               const Cancellation& cancellation) const;

 private:
  StepOutcome sweep(StepTerms& terms);
  StepOutcome insert(StepTerms& terms);
  StepOutcome refine_bounds(StepTerms& terms);
  template <typename Change>
  StepOutcome exclusively(Change change);

  const uint64_t first_size_;
  const Entry first_unwanted_;
  std::atomic<uint64_t> size_;
  std::atomic<uint64_t> added_ = 0;

  SharedMemoryMutex mutex_;
  std::optional<EntryRange> condemned_;  ///< For the next sweep. The mutex guards it.
  std::atomic<bool> has_condemned_ = false;

  mutable Latch latch_;
  Comb comb_;
  ArenaPointer<uint8_t> flags_;
  DeletionFilter doom_;  ///< Of the sweep that is under way, but for its flags.
  bool out_of_room_ = false;
  uint64_t steps_ = 0;

  // Of the comb, for those who hold no latch.
  std::atomic<bool> sweeping_ = false;
  std::atomic<bool> refined_ = true;
  std::atomic<uint32_t> ranges_ = 0;
  std::atomic<uint32_t> tries_ = 0;
  std::atomic<double> progress_ = 0;
};

}  // namespace raw_fdw::transitive

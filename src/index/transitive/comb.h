#pragma once

#include <atomic>
#include <cstdint>
#include <optional>
#include <span>

#include "base/buffer.h"
#include "base/simd.h"
#include "index/transitive/chain.h"
#include "index/transitive/trie.h"

namespace raw_fdw::transitive {

/// Cracking over malleable buckets (Comb): a sorted *root* array of ranges, each with a chain of
/// buckets.
///
/// An entry is appended to its range's chain. Where a query's bound falls, the chain is split until
/// it is one bucket, and that bucket is cracked. A range that is *hot* then replaces its bucket
/// with a trie, in which an update moves no other entries. The range goes back to a chain when the
/// trie is full, or when it is cold and another range needs the memory.
///
/// All work comes in steps of some microseconds. The const methods may run on several threads at
/// once. A Comb stays intact when memory runs out, and may lie in shared memory. No two of its
/// entries may be equal.
class Comb {
 public:
  /// Sizes the buckets for about `entries` entries.
  explicit Comb(uint64_t entries);

  static uint64_t bytes_for(uint64_t entries);

  uint64_t size() const { return size_; }
  size_t ranges() const { return ranges_; }
  size_t tries() const { return tries_; }
  /// Whether each range is a sorted bucket or a trie.
  bool is_refined() const { return unrefined_ranges_ == 0; }
  /// From 0 for a single chain to 1 when is_refined().
  double progress() const;

  /// Returns how many of `entries` were inserted, which is fewer than all if memory runs out.
  size_t insert(std::span<const Entry> entries, const BlockSource& more);

  struct LookupEstimate {
    uint64_t matches = 0;  ///< A lower bound.
    uint64_t tests = 0;
  };
  /// Adds the matches and tests that finding `wanted` would take to `estimate`.
  void estimate(EntryRange wanted, LookupEstimate& estimate) const;

  /// Appends the row ids of the entries within `wanted`, in any order, and stops once `out` has
  /// more than `most`. Returns whether refine() has work at the bounds of `wanted`.
  bool find(EntryRange wanted, uint64_t most, Buffer<RowId>& out, Simd simd) const;

  /// Takes a step at `bound` or, without a bound, in any range that is not yet refined.
  StepOutcome refine(std::optional<Entry> bound, StepContext& context);

  /// Starts a sweep, which deletes entries from `first` on. While is_sweeping(), nothing but
  /// sweep() may change the Comb.
  void start_sweep(Entry first) { sweep_ = {.active = true, .from = first}; }
  bool is_sweeping() const { return sweep_.active; }
  /// Continues the sweep. Returns how many entries it has examined, which is at most about
  /// step_size().
  uint64_t sweep(const DeletionFilter& is_deleted);

  uint64_t step_size() const { return uint64_t{16} * buckets_.capacity; }

 private:
  /// How often the bounds of recent lookups have fallen into a range. A race only causes a
  /// miscount.
  struct Heat {
    std::atomic<uint64_t> since = 0;  ///< `since` and `warm_until` are values of lookups_.
    std::atomic<uint64_t> warm_until = 0;
    std::atomic<uint32_t> hits = 0;
  };

  struct Range {
    ArenaPointer<Trie> trie;  ///< A range with a trie has empty chains.
    bool unrefined = false;
    bool splitting = false;
    mutable Heat heat;
    /// The first chain has all entries, except those that an unfinished split has moved to the
    /// other two.
    std::array<Chain, 3> chains;
    Entry pivot = 0;

    uint64_t size() const {
      return trie ? trie->size()
                  : chains[0].size() + (splitting ? chains[1].size() + chains[2].size() : 0);
    }
    bool is_long() const { return splitting || chains[0].is_long(); }
  };

  struct Sweep {
    bool active = false;
    Entry from = 0;     ///< An entry within the range that the sweep has reached.
    uint8_t chain = 0;  ///< With `previous`, the sweep's position within that range.
    ArenaPointer<Bucket> previous{};
  };

  enum class Action { None, Split, Crack, MakeTrie };

  size_t position_of(Entry entry) const;
  Range& range(size_t position) const {
    return *reinterpret_cast<Range*>(reinterpret_cast<intptr_t>(this) + offsets_[position]);
  }
  EntryRange bounds_of(size_t position) const {
    return {range_starts_[position],
            position + 1 < ranges_ ? range_starts_[position + 1] - 1 : UINT64_MAX};
  }
  bool reserve_range(const BlockSource& more);
  Range& add_range(size_t position, Entry first);
  void remove_range(size_t position);
  void set_unrefined(Range& range, bool unrefined);
  void update_unrefined(Range& range);

  void note_hit(const Range& range) const;
  uint32_t hits_to_be_hot(const Range& range) const;
  Action action_at(const Range& range, Entry bound) const;

  bool split(size_t position, const StepContext& context);
  void make_trie(Range& range, StepContext& context);
  /// Turns a range's trie back into a chain. Returns false if memory runs out.
  bool flatten(Range& range, const BlockSource& more);
  void flatten_a_cold_trie(const BlockSource& more);

  BucketAllocator buckets_;
  BlockPool range_blocks_;
  BlockPool trie_blocks_;
  // The root array: each range's first entry, and the offset of its Range from `this`. Unlike an
  // ArenaPointer, an offset stays valid when memmove() shifts it.
  ArenaPointer<Entry> range_starts_;
  ArenaPointer<intptr_t> offsets_;
  size_t ranges_ = 0;
  size_t root_capacity_ = 0;

  uint64_t size_ = 0;
  size_t unrefined_ranges_ = 0;
  size_t tries_ = 0;
  /// Where the searches for an unrefined range and for a cold trie resume.
  size_t next_unrefined_ = 0;
  size_t next_cold_ = 0;
  Sweep sweep_;
  mutable std::atomic<uint64_t> lookups_ = 0;
};

}  // namespace raw_fdw::transitive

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

/// Cracking over malleable buckets: a sorted *root* array of ranges, each with a chain of buckets.
///
/// An entry is appended to its range's chain. Where a query's bound falls, the chain is split until
/// it is one bucket, and that is cracked. A range that is *hot* then trades its bucket for a trie,
/// in which an update moves nothing else. It goes back to a chain when the trie is full, or is cold
/// and its memory is wanted.
///
/// All work comes in steps of some microseconds. What is const may run on several threads at once.
/// Where memory runs out, it stays intact. It may lie in shared memory, and no two entries are
/// equal.
class Comb {
 public:
  /// For about so many entries.
  explicit Comb(uint64_t entries);

  static uint64_t bytes_for(uint64_t entries);

  uint64_t size() const { return size_; }
  size_t ranges() const { return ranges_; }
  size_t tries() const { return tries_; }
  /// Whether each range is a sorted bucket or a trie.
  bool is_refined() const { return rough_ranges_ == 0; }
  /// The share of the way from a single chain to that.
  double progress() const;

  /// Returns how many it has taken, which is fewer if there is no room.
  size_t insert(std::span<const Entry> entries, const BlockSource& more);

  struct Estimate {
    uint64_t matches = 0;  ///< At least.
    uint64_t tests = 0;
  };
  /// Adds to it.
  void estimate(EntryRange wanted, Estimate& estimate) const;

  /// Appends the places of the entries within `wanted`, in any order, and gives up beyond about
  /// `most` in all. Returns whether refine() has work at its bounds.
  bool find(EntryRange wanted, uint64_t most, Buffer<Place>& out, Simd simd) const;

  /// Takes a step at `bound`, or without one wherever a range is not yet refined.
  StepOutcome refine(std::optional<Entry> bound, StepTerms& terms);

  /// Starts to delete the doomed entries from `first` on. Until sweep() is done, nothing else may
  /// change this.
  void start_sweep(Entry first) { sweep_ = {.active = true, .from = first}; }
  bool is_sweeping() const { return sweep_.active; }
  /// Returns how many entries it has looked at, which is about step_size() at most.
  uint64_t sweep(const DeletionFilter& doom);

  uint64_t step_size() const { return uint64_t{16} * buckets_.capacity; }

 private:
  /// How often the bounds of lookups have fallen into a range of late. Races only miscount.
  struct Heat {
    std::atomic<uint64_t> since = 0;  ///< This and the next count lookups.
    std::atomic<uint64_t> warm_until = 0;
    std::atomic<uint32_t> hits = 0;
  };

  struct Range {
    ArenaPointer<Trie> trie;  ///< If it has one, the chains are empty.
    bool rough = false;
    bool splitting = false;
    mutable Heat heat;
    /// The first has all entries, but for those that a split has moved to the other two.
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
    Entry from = 0;     ///< Within the range that it is at,
    uint8_t chain = 0;  ///< and where in that.
    ArenaPointer<Bucket> previous{};
  };

  enum class Job { None, Split, Crack, MakeTrie };

  size_t place_of(Entry entry) const;
  Range& range(size_t place) const {
    return *reinterpret_cast<Range*>(reinterpret_cast<intptr_t>(this) + offsets_[place]);
  }
  EntryRange bounds_of(size_t place) const {
    return {firsts_[place], place + 1 < ranges_ ? firsts_[place + 1] - 1 : UINT64_MAX};
  }
  bool reserve_range(const BlockSource& more);
  Range& add_range(size_t place, Entry first);
  void remove_range(size_t place);
  void set_rough(Range& range, bool rough);
  void review(Range& range);

  void note_hit(const Range& range) const;
  uint32_t hits_to_be_hot(const Range& range) const;
  Job job_at(const Range& range, Entry bound) const;

  bool split(size_t place, const StepTerms& terms);
  void make_trie(Range& range, StepTerms& terms);
  bool flatten(Range& range, const BlockSource& more);
  void flatten_a_cold_trie(const BlockSource& more);

  BucketSupply buckets_;
  BlockPool range_blocks_;
  BlockPool trie_blocks_;
  // The root. An offset is from this, and unlike an ArenaPointer can be moved as it is.
  ArenaPointer<Entry> firsts_;
  ArenaPointer<intptr_t> offsets_;
  size_t ranges_ = 0;
  size_t root_capacity_ = 0;

  uint64_t size_ = 0;
  size_t rough_ranges_ = 0;
  size_t tries_ = 0;
  size_t next_rough_ = 0;  ///< Where these are looked for next.
  size_t next_cold_ = 0;
  Sweep sweep_;
  mutable std::atomic<uint64_t> lookups_ = 0;
};

}  // namespace raw_fdw::transitive

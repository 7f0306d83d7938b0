#pragma once

#include <atomic>
#include <functional>
#include <memory>

#include "engine/join/build_rows.h"
#include "engine/join/huge_page_allocator.h"
#include "engine/join/plan.h"
#include "engine/key_filter.h"

namespace raw_fdw {

/// The end of a pipeline orders all that threads do with a join's atomics.
inline constexpr auto kRelaxed = std::memory_order_relaxed;

/// Rows of a probe batch, each with a row of the build side.
struct RowPairs {
  size_t size = 0;
  RowList probe;
  std::array<BuildRow, kBatchRows> build;

  std::span<const RowIndex> probe_rows() const { return {probe.data(), size}; }
  std::span<const BuildRow> build_rows() const { return {build.data(), size}; }

  /// Keeps the pairs for whose position `is_kept` is true.
  template <typename Predicate>
  void keep_if(Predicate is_kept) {
    size_t kept = 0;
    for (size_t i = 0, count = size; i < count; ++i) {
      const bool keeps = is_kept(i);
      probe[kept] = probe[i];
      build[kept] = build[i];
      kept += keeps ? 1 : 0;
    }
    size = kept;
  }
};

/// The rows of a probe batch that may have further candidates, and how far each has come.
struct ProbeCursors {
  size_t begin = 0;
  size_t end = 0;
  RowList rows;
  /// Only the index knows what they mean, but at 0 there is no candidate left.
  std::array<uint32_t, kBatchRows> positions;
  std::array<Int128, kBatchRows> ranks;  ///< By row. Only an index of ranges uses them.

  bool is_exhausted() const { return begin == end; }

  /// Keeps the cursors that have candidates left, and for whose row `is_wanted` is true.
  template <typename Predicate>
  void keep_if(Predicate is_wanted) {
    size_t kept = begin;
    for (size_t i = begin, last = end; i < last; ++i) {
      const int keeps = int{positions[i] != 0} & int{is_wanted(rows[i])};
      rows[kept] = rows[i];
      positions[kept] = positions[i];
      kept += keeps;
    }
    end = kept;
  }
};

/// A flag for each row of a build side, set once the row has found a partner.
using MatchMarks = std::vector<std::atomic<bool>>;

/// Finds the *candidates* of a probe row: the stored rows that may match it. Once it is built, any
/// number of threads use it.
class JoinIndex {
 public:
  enum class Method { Array, Hash, Ranges, AllRows };

  /// How far one call of list_pairs() goes.
  struct Limits {
    size_t pairs;
    size_t pairs_per_row;
    /// If given, the marked rows may be left out, now and for all later probe rows.
    const MatchMarks* unwanted;
  };

  struct Choice {
    size_t memory;
    std::function<std::unique_ptr<JoinIndex>()> make_empty;
  };

  /// Chooses the index for the sealed `rows` of `side`, which must outlive it, as `plan` must.
  static Choice choose(const JoinPlan& plan, Side side, const BuildRows& rows);

  virtual ~JoinIndex() = default;

  /// The candidates of Method::Hash may have other keys.
  virtual Method method() const = 0;

  /// Enters a range of the rows. Threads may do that at once, for different ranges.
  virtual void add(size_t first, size_t end) = 0;
  /// Call once all rows have been added, until it returns true.
  virtual bool finish_some() { return true; }

  /// Whether a probe row can have several candidates.
  virtual bool has_duplicates() const = 0;

  /// Sets a position for each row of `probe`, also for the omitted ones.
  virtual void find(const Batch& probe, ProbeCursors& cursors) const = 0;
  /// Lists further candidates of the first cursors, and advances those.
  virtual void list_pairs(ProbeCursors& cursors, const Limits& limits, RowPairs& pairs) const = 0;

  /// For an index of ranges, the filter of the values that lie in any.
  virtual std::shared_ptr<const KeyFilter> range_filter() const { return nullptr; }

 protected:
  using Links = RandomAccessArray<std::atomic<uint32_t>>;

  /// Follows `links` from `position` to the first that is 0 or has no mark. It also shortens the
  /// way, or each probe row would pass all marked rows. Threads may overwrite each other's links,
  /// since every link skips only marked rows.
  template <typename MarkOf>
  static uint32_t skip_marked(Links& links, uint32_t position, MarkOf mark_of) {
    const auto is_skipped = [&](uint32_t at) { return at != 0 && mark_of(at).load(kRelaxed); };
    while (is_skipped(position)) {
      uint32_t next = links[position].load(kRelaxed);
      if (is_skipped(next)) links[position].store(next = links[next].load(kRelaxed), kRelaxed);
      position = next;
    }
    return position;
  }

  /// Implements list_pairs(). `seek(row, position)` gives the position of the first candidate from
  /// there on, and `take(position)` gives that candidate and advances the position.
  template <typename Seek, typename Take>
  static void walk(ProbeCursors& cursors, const Limits& limits, RowPairs& pairs, Seek seek,
                   Take take) {
    size_t count = 0;
    for (size_t i = cursors.begin; i < cursors.end && count < limits.pairs; ++i) {
      const RowIndex row = cursors.rows[i];
      const size_t end = std::min(limits.pairs, count + limits.pairs_per_row);
      uint32_t position = cursors.positions[i];
      for (; count < end && (position = seek(row, position)) != 0; ++count) {
        pairs.probe[count] = row;
        pairs.build[count] = take(position);
      }
      cursors.positions[i] = position;
    }
    pairs.size = count;
    while (!cursors.is_exhausted() && cursors.positions[cursors.begin] == 0) ++cursors.begin;
  }
};

/// The index of a join without keys, by the bounds of `keys` in `rows`.
JoinIndex::Choice choose_range_index(const RangeKeys& keys, const BuildRows& rows);

}  // namespace raw_fdw

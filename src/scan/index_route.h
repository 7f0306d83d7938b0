#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <span>
#include <vector>

#include "index/column_index.h"
#include "index/ordered_cursor.h"
#include "scan/pipeline.h"
#include "scan/scan_context.h"

namespace raw_fdw {

/// Chooses the index that serves a pass best, if any beats scanning, and lists the chunks to visit:
/// those in which it finds rows, and those that it does not cover. The choice is made for each
/// pass, with the indexes as they are then, so no plan depends on one.
class IndexRoute {
 public:
  IndexRoute(ScanContext& context, const Cancellation& cancellation)
      : context_(context), cancellation_(cancellation) {}

  /// For the context's tests, and its request's order. Returns whether an index is used, and then
  /// sets the context's residual filter.
  bool find();

  std::span<const ChunkRef> visits() const { return visits_; }

  /// What follows those, if the directory is not complete. It is given once.
  std::optional<FileRange> take_rest() { return std::exchange(rest_, std::nullopt); }

  // If an index has the order, visits() are those of the latest part; see OrderedCursor.
  bool is_ordered() const { return cursor_.has_value(); }
  bool next_batch(uint64_t rows) { return cursor_ && cursor_->next_batch(rows); }
  bool next_part();

  /// Whether a finished index has answered for all of the file.
  bool is_final() const { return final_; }
  /// Whether the lookup has found a range of a transitive index on `key` that is worth a step.
  bool has_work(IndexKey key) const { return work_ == key; }
  /// What a pass that kept `threads` busy for `time` would have taken without the lookups.
  Nanos time_as_scan(Nanos time, unsigned threads) const;

  /// The indexes on `key`, as they were at some time during this pass.
  const HeldIndexes& held(IndexKey key) { return hold(key).indexes; }

  const ScanCounters& counters() const { return counters_; }

 private:
  struct Held {
    IndexKey key;
    HeldIndexes indexes;
    bool use_noted = false;
  };

  struct Choice {
    Held* held = nullptr;
    const Pin* pin = nullptr;
    uint32_t covered = 0;
    Nanos scan_time = 0;  ///< Of the covered chunks.
    double scan_threads = 1;
    Nanos gain = 0;
    bool exact_hit = false;
    bool has_work = false;
  };

  Held& hold(IndexKey key);
  bool find_ordered(const Order& order);
  void try_index(const TunedTest& test, Held& held, const Pin& pin, Choice& best);
  bool is_finished(const Pin& pin) const;
  /// Returns whether the directory is fit for an index.
  bool look_at_directory();
  /// Null if it is not in the directory.
  const KnownChunk* locate(const IndexedChunk& chunk);
  void list_candidates();
  /// Returns how many chunks the index answers for.
  uint32_t list_visits(const ColumnIndex& index, uint32_t covered);
  void find_unindexed(const ColumnIndex& index, uint32_t covered);
  void use(Held& held, const Pin& pin, uint32_t chunks, const IndexUse& what);

  ScanContext& context_;
  const Cancellation& cancellation_;
  std::deque<Held> held_;
  IndexScratch scratch_;
  Candidates candidates_;
  Candidates rival_;
  std::optional<OrderedCursor> cursor_;

  DirectoryTotals totals_;
  std::span<const KnownChunk> directory_;
  std::vector<KnownChunk> directory_copy_;
  /// Made once a chunk is seen to have changed its position.
  std::vector<const KnownChunk*> by_id_;
  std::vector<ChunkRef> unindexed_;
  std::vector<bool> is_indexed_;              ///< By position.
  std::optional<uint64_t> indexed_contents_;  ///< Of an index for which those two hold.

  std::optional<FileRange> rest_;
  std::vector<ChunkRef> visits_;
  Filter residual_;
  bool final_ = false;
  std::optional<IndexKey> work_;
  Nanos lookup_time_ = 0;
  Nanos spared_time_ = 0;
  double scan_threads_ = 1;
  ScanCounters counters_;
};

}  // namespace raw_fdw

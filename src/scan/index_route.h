#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <span>
#include <vector>

#include "index/column_index.h"
#include "index/ordered_cursor.h"
#include "scan/chunk_window.h"
#include "scan/scanned_file.h"

namespace raw_fdw {

/// Chooses the index that serves a pass best, if any beats scanning, and lists the chunks to read:
/// those in which it finds rows, and those that it does not cover. The choice is made for each
/// pass, with the indexes as they are then, so no plan depends on one.
class IndexRoute {
 public:
  IndexRoute(const ScannedFile& file, const ScanRequest& request)
      : file_(file), request_(request) {}

  /// Looks for an index that serves one of `tests`, or the request's order. Returns whether one is
  /// used; chunks(), rest() and residual() then say what is left to do.
  bool find(std::span<const TunedTest> tests, const Cancellation& cancellation);

  std::span<const ChunkRef> chunks() const { return chunks_; }

  /// What follows those chunks, if the directory is not complete.
  const std::optional<FileRange>& rest() const { return rest_; }
  const ResidualFilter& residual() const { return residual_; }

  // If an index has the order, chunks() are those of the latest part; see OrderedCursor.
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
  const PinnedIndexes& held(IndexKey key) { return hold(key).indexes; }

  const ScanCounters& counters() const { return counters_; }

 private:
  struct Held {
    IndexKey key;
    PinnedIndexes indexes;
    bool use_noted = false;
  };

  struct Choice {
    Held* held = nullptr;
    const Pin* pin = nullptr;
    uint32_t covered = 0;
    Nanos scan_time = 0;  ///< What scanning the covered chunks would take.
    double scan_threads = 1;
    Nanos gain = 0;
    bool exact_hit = false;
    bool has_work = false;
  };

  Held& hold(IndexKey key);
  bool find_ordered(const Order& order, std::span<const TunedTest> tests);
  void try_index(const TunedTest& test, Held& held, const Pin& pin,
                 const Cancellation& cancellation, Choice& best);
  bool is_finished(const Pin& pin) const;
  /// Returns whether the directory is fit for an index.
  bool look_at_directory();
  /// Null if the chunk is not in the directory.
  const KnownChunk* locate(const IndexedChunk& chunk);
  void list_candidates();
  /// Returns how many chunks the index answers for.
  uint32_t list_chunks(const ColumnIndex& index, uint32_t covered);
  void find_unindexed(const ColumnIndex& index, uint32_t covered);
  void use(Held& held, const Pin& pin, uint32_t chunks, const IndexUse& what);

  const ScannedFile& file_;
  const ScanRequest& request_;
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
  std::optional<uint64_t> indexed_contents_;  ///< The index for which the two above hold.

  std::optional<FileRange> rest_;
  std::vector<ChunkRef> chunks_;
  ResidualFilter residual_;
  Filter filter_without_test_;  ///< The residual filter of an exact index.
  bool final_ = false;
  std::optional<IndexKey> work_;
  Nanos lookup_time_ = 0;
  Nanos spared_time_ = 0;
  double scan_threads_ = 1;
  ScanCounters counters_;
};

}  // namespace raw_fdw

#pragma once

#include <atomic>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "base/task_pool.h"
#include "index/column_index.h"
#include "scan/column_loader.h"
#include "scan/host.h"
#include "scan/scanned_file.h"
#include "tuner/refinement_budget.h"

namespace raw_fdw {

enum class TuneResult {
  Converged,
  Unfinished,  ///< The time was up, or others are at work on it.
  NotWanted,   ///< No chunk is hot, or the file has no rows.
  NoRoom,
  Unsettled,  ///< The file is too fresh, or not all of it is known.
  Forgotten,  ///< The cache has dropped all that it knew of the file.
};

/// Makes and refines the indexes of a scan's file, between its passes.
class IndexBuilder {
 public:
  /// `loader` is the backend's. The arguments must outlive the builder.
  IndexBuilder(const ScannedFile& file, ColumnLoader& loader, TaskPool& pool, Host& host)
      : file_(file), loader_(loader), pool_(pool), host_(host) {}

  /// Starts an index over `chunks`, which are some of `all`, unless there is no room or `current`
  /// is no longer all that `key` has. The file must be settled. `since` is as for
  /// IndexCatalog::allocate.
  void create(IndexKey key, std::vector<KnownChunk> chunks, std::span<const KnownChunk> all,
              const Pin& current, Tick since);

  /// Whether an index that create() starts now would be a transitive one.
  bool would_be_open(IndexKey key) const {
    return method_for(key, nullptr) == IndexMethod::Transitive;
  }

  /// Gives an index those of `chunks` that it has room for, and returns whether it has all now.
  bool extend(IndexKey key, const Pin& index, std::span<const KnownChunk> chunks) const;

  /// Tells an index how the file has changed. An index that has lost most of its chunks is dropped.
  void follow_changes(IndexKey key, const Pin& index) const;
  void follow_changes(IndexKey key) const;

  /// The directory's chunks that have rows, but for those that a file that keeps changing will soon
  /// lose.
  std::vector<KnownChunk> lasting_chunks() const;

  struct Slice {
    IndexKey key;
    const Pin& index;
    const ValueSet* focus = nullptr;  ///< The values whose pieces come first, if any.
    bool asked_for = false;           ///< Whether it may evict what is in use.
    bool at_random = false;           ///< Whether the pieces are chosen at random.
    unsigned threads = 1;             ///< At most, and only while scans leave the cores.
  };

  /// Takes steps while the budget lasts, and needs no query for that. An index that runs out of
  /// room is dropped. Throws Cancelled, between steps, if the host is interrupted.
  StepOutcome refine(const Slice& slice, RefinementBudget& budget);

  /// What the step that the last refine() could not afford would take.
  Nanos next_step_time() const { return next_step_time_; }
  uint64_t entries_refined() const { return entries_refined_; }

  /// Whether the index on `key` has converged, and has all chunks.
  bool is_finished(IndexKey key) const;

  /// Keeps the index on `key` from eviction for as long as the scan lives. So does tune().
  void protect(IndexKey key);

  /// Brings the index on `key` to convergence now. It covers all chunks, or else the ones that it
  /// does already and those that selective queries have come to.
  TuneResult tune(IndexKey key, bool all_chunks);

  // For idle cores.

  /// Why nothing can be done for the file now.
  std::optional<TuneResult> obstacle() const;
  /// What work_idly() needs first: a pass, to verify the chunks; and for a guess, its column.
  bool needs_pass() const { return !file_.cache.directory().is_settled(); }
  bool needs_column(IndexKey key) const { return !file_.cache.indexes().find(key).current; }
  /// Starts the index on `key` if that is due, and works on it for `time`. Throws as refine() does.
  TuneResult work_idly(IndexKey key, bool guess, Nanos time, unsigned threads);

 private:
  class Helpers;

  void aim(progressive::Step& step, const Slice& slice, IndexScratch& scratch) const;
  Nanos time_of(const progressive::Work& work) const;
  Workload workload_of(uint32_t column) const;
  /// Without a plan it tells only whether that is IndexMethod::Transitive.
  IndexMethod method_for(IndexKey key, const IndexPlan* plan) const;
  std::vector<KnownChunk> hot_chunks(IndexKey key, std::span<const KnownChunk> all,
                                     const Pin& current, bool with_failed) const;
  StepOutcome finish(IndexKey key, const Pin& index);
  void give_up(const Slice& slice);
  TuneResult try_to_tune(IndexKey key, bool all_chunks);

  const ScannedFile& file_;
  ColumnLoader& loader_;
  TaskPool& pool_;
  Host& host_;
  PinnedIndexes held_;  ///< What tune() pins. The host may leave the stack without unwinding.
  std::vector<std::pair<IndexKey, Pin>> protected_;
  Nanos next_step_time_ = 0;
  std::atomic<uint64_t> entries_refined_ = 0;
};

template <typename Chunks>
std::vector<ChunkId> ids_of(const Chunks& chunks) {
  std::vector<ChunkId> ids;
  ids.reserve(chunks.size());
  for (const auto& chunk : chunks) ids.push_back(chunk.id);
  return ids;
}

uint64_t rows_of(std::span<const KnownChunk> chunks);

}  // namespace raw_fdw

#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "base/task_pool.h"
#include "scan/access_path.h"
#include "scan/chunk_window.h"
#include "scan/column_loader.h"
#include "scan/host.h"
#include "scan/index_route.h"
#include "scan/tuning.h"
#include "scan/version_check.h"

namespace raw_fdw {

/// The work that a scan has left for the background worker.
struct FollowUpWork {
  bool indexes = false;         ///< Indexes to build on idle cores.
  bool native_columns = false;  ///< Columns that may be worth storing in the native tables.
  bool watching = false;        ///< A file that is worth watching for changes.

  FollowUpWork& operator|=(const FollowUpWork& other) {
    indexes |= other.indexes;
    native_columns |= other.native_columns;
    watching |= other.watching;
    return *this;
  }
};

/// A TableScan's passes over one version of one file. It has no thread of its own: it chooses the
/// chunks for its window, and afterwards lets the tuner learn from the pass.
///
/// Unless a method says otherwise, it is for the backend, without the pool's lock.
class FileScan {
 public:
  /// What all files of a TableScan share. All of it must outlive them.
  struct Shared {
    const Table& table;
    const ScanRequest& request;
    const ScanSettings& settings;
    Cache cache;
    Host& host;
    TaskPool& pool;
    SpareTasks& spare_tasks;
    ColumnLoader& backend_loader;
    /// The files of a folder or a glob share a tick. Otherwise the first files would seem to have
    /// lain idle for thousands of scans by the time of the last.
    std::optional<Tick> folder_tick;
  };

  /// Opens the file's entry in the cache. Any thread may do that.
  FileScan(const Shared& shared, std::shared_ptr<const ColumnSource> source, uint64_t number,
           const Cancellation& cancellation);

  const ScannedFile& file() const { return file_; }
  ChunkWindow& window() { return window_; }
  const ChunkWindow& window() const { return window_; }
  VersionCheck& version_check() { return version_check_; }
  /// From start_pass() until end_pass().
  const AccessPath& path() const { return *path_; }
  /// For use between passes.
  IndexBuilder& index_builder() { return tuning_.builder(); }

  /// Chooses the access path, and gives the window its first chunks. Any thread may call this with
  /// its own loader, while no other uses the FileScan. After Cancelled it can be called again.
  void start_pass(ColumnLoader& loader, const Cancellation& cancellation);
  /// Gives the empty window further chunks, if the pass or its batch has any.
  bool assign_next_chunks();
  /// See TableScan::next_batch.
  bool next_batch() { return path_->next_batch(counters()); }
  /// Tells the tuner how many threads the pass has.
  void note_threads(unsigned threads) const {
    tuning_.plan().partition_budget.set_threads(threads);
  }
  /// Ends the pass, once none of its tasks runs, and does its share of work on indexes. `busy` is
  /// the time that the pass took, without that of its consumer.
  void end_pass(Nanos busy, unsigned threads);
  /// Returns false if a new scan would be better than another pass of this one.
  bool prepare_another_pass();

  /// What the directory lacks, unless what it has is still to be verified.
  FileRange unknown_range() const;
  /// Whether the rows are only some of the file's, so that their lines are not known.
  bool is_excerpt() const { return excerpt_column_.has_value(); }
  FollowUpWork take_follow_up_work();
  /// Over all passes. While the window has tasks, it requires the pool's lock.
  ScanCounters counters() const;

 private:
  /// What is read: the file, or an excerpt that an index of the file's own has found.
  struct Input {
    std::shared_ptr<const ColumnSource> source;
    std::optional<uint32_t> excerpt_column{};
  };

  static Input choose_input(const Shared& shared, std::shared_ptr<const ColumnSource> source,
                            const Cancellation& cancellation);
  FileScan(const Shared& shared, Input input, uint64_t number, const Cancellation& cancellation);

  Stripes plan_stripes(ColumnLoader& loader) const;
  void note_query();

  const Shared& shared_;
  std::optional<uint32_t> excerpt_column_;
  CachedFile cached_file_;
  ScannedFile file_;
  IndexRoute route_;
  Tuning tuning_;
  VersionCheck version_check_;
  ChunkWindow window_;
  std::unique_ptr<AccessPath> path_;

  Stopwatch age_;
  uint64_t bytes_read_before_;  ///< By others, before this scan was made.
  uint64_t bytes_read_before_pass_ = 0;
  uint64_t rows_delivered_before_pass_ = 0;
  bool query_noted_ = false;
  FollowUpWork follow_up_;
};

}  // namespace raw_fdw

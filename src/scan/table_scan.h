#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <vector>

#include "base/task_pool.h"
#include "scan/chunk_worker.h"
#include "scan/file_scan.h"

namespace raw_fdw {

/// The files of a folder or a glob, for a TableScan.
struct FileList {
  size_t count = 0;
  /// Opens a file by its number, on the backend. Gives null if the file has vanished.
  std::function<std::shared_ptr<const File>(size_t)> open;
  /// If given, any thread tries this first. It gives null to leave the file to `open`.
  std::function<std::shared_ptr<const File>(size_t, const Cancellation&)> try_open{};
  /// If given, the files that this does not pass are left out. It is called in order, on the
  /// backend.
  std::function<bool(size_t)> is_wanted{};
  /// So many files may be open at once; see wanted_open_files().
  size_t most_open = SIZE_MAX;

  /// What a scan on so many threads needs to keep them all busy.
  static size_t wanted_open_files(unsigned threads) { return threads == 1 ? 1 : 3 * threads + 2; }
};

/// Scans a table's files, and delivers their chunks in order. It is used by the backend, and has a
/// TaskPool whose tasks are the stages of (file, chunk) pairs. A single file is a set of one.
///
/// No thread is tied to a stage or a file. Each takes the earliest task that is ready, so the
/// effort goes to whatever is behind. The first open file has a window of many tasks, and each of
/// the next few has one task, which is what keeps threads busy on small and compressed files. The
/// backend works too while the next chunk is not ready; if its consumer is the slowest part, the
/// windows fill up and the helpers sleep.
///
/// Destroying the scan, at any point, stops its threads and releases all that it holds in the
/// cache. After an exception it can only be destroyed.
class TableScan final : private TaskSource {
 public:
  // `table`, `request` and `host` must outlive the scan. No chunk is read before next().
  TableScan(const Table& table, FileList files, const ScanRequest& request,
            const ScanSettings& settings, Cache cache, Host& host);
  TableScan(const Table& table, const std::shared_ptr<const ColumnSource>& source,
            const ScanRequest& request, const ScanSettings& settings, Cache cache, Host& host);
  TableScan(const Table& table, std::shared_ptr<const File> file, const ScanRequest& request,
            const ScanSettings& settings, Cache cache, Host& host);
  ~TableScan() override { pool_.stop_helpers(); }

  /// The next chunk that has selected rows or batches in its handover, valid until the next call.
  /// Null at the end, or with an order at the end of a batch.
  const Chunk* next();
  /// After the end of a batch: goes on to one whose rows sort after those so far, if there is one.
  /// Without an index that has the order, the first batch is all rows.
  bool next_batch();
  /// Ends the pass, as reaching its end does, with its share of work on indexes. An error only
  /// stops that work. An interrupt does too, and is then raised.
  void finish();
  bool is_finished() const { return state_ == State::Finished; }
  /// After finish(), has next() start another pass over a single file, with the request's filter
  /// and pipeline as they are then. That is far quicker than a new scan. Returns false if a new
  /// scan is needed, or would be better.
  bool restart();

  /// The file of the current chunk, or the single file.
  FileScan& file_scan() const { return files_.front()->scan.value(); }

  // For messages about a row of the current chunk.
  const std::string& path_of(const Chunk& chunk) const;
  /// 0 if the line is not known.
  uint64_t line_of(const Chunk& chunk, RowIndex row);
  /// Whether the row is its file's last and may be half written. It may read the chunk again.
  bool is_unfinished(const Chunk& chunk, RowIndex row);

  /// What the scan has left since this was last called.
  FollowUpWork take_follow_up_work();
  /// Over all passes.
  ScanCounters counters() const;

 private:
  enum class State { Fresh, Running, Finished };

  /// A file from its entry into the window of files to the end of its pass. The pool's lock guards
  /// it.
  struct OpenFile {
    /// The file's first task opens it and starts its pass. A thread has the file to itself while it
    /// is Starting, and the backend while it is Parked.
    enum class Stage { Waiting, Starting, Parked, Started, Failed, Vanished };

    Stage stage = Stage::Waiting;
    std::shared_ptr<const File> opened;  ///< Until `scan` is made.
    std::optional<FileScan> scan;
    std::exception_ptr error;  ///< Raised when the file's turn comes.
    size_t number = 0;
    unsigned working_threads = 0;
    Nanos task_time = 0;  ///< The time that all threads have spent on its tasks.
    Nanos wait_time = 0;  ///< The time that the consumer has spent in next() for its chunks.
  };

  TableScan(const Table& table, const ScanRequest& request, const ScanSettings& settings,
            Cache cache, Host& host, std::optional<Tick> folder_tick);

  // The backend's part, in table_scan.cpp.
  bool is_folder() const { return shared_.folder_tick.has_value(); }
  void start_pass();
  void admit_files();
  const Chunk* next_of(OpenFile& file);
  const Chunk* wait_for_chunk(OpenFile& file);
  void end_pass_of(OpenFile& file);
  void close_first_file();

  // What all threads do under the pool's lock, in table_scan_tasks.cpp.
  bool has_ready_task(unsigned /*thread*/) const override { return ready_file() != nullptr; }
  void run_ready_task(const PoolThread& thread, PoolLock& lock) override;
  bool is_exhausted(unsigned thread) const override;
  bool has_brief_tasks() const override { return recent_task_time_ <= TaskPool::kSpinTime; }
  OpenFile* ready_file() const;
  // These two return the time that they worked.
  Nanos start_file(OpenFile& file, const PoolThread& thread, PoolLock& lock);
  Nanos run_chunk_tasks(OpenFile& file, const PoolThread& thread, PoolLock& lock);
  size_t tasks_at_once() const;
  void advance(OpenFile& file);
  void park(OpenFile& file);
  void park(ChunkTask& task);
  void consider_helpers();
  /// Needs no lock.
  ChunkWorker& worker_of(const PoolThread& thread);

  const ScanSettings settings_;
  TaskPool pool_;
  StageColumns columns_;
  ChunkWorker backend_worker_;
  /// By their threads' numbers, less one. Each is made by its thread.
  std::vector<std::unique_ptr<ChunkWorker>> helper_workers_;
  SpareTasks spare_tasks_;
  FileScan::Shared shared_;

  FileList list_;
  /// So many files of the list have been opened or left out. It changes under the lock.
  size_t admitted_files_ = 0;
  size_t file_capacity_ = 1;  ///< It doubles, so that a query for a few rows opens few files.
  std::deque<std::unique_ptr<OpenFile>> files_;  ///< It changes under the lock.
  State state_ = State::Fresh;
  // What the files that are closed have left.
  ScanCounters counters_;
  FollowUpWork follow_up_;

  // The state of the pass. The pool's lock guards it.
  float recent_task_time_ = -1;
  Nanos backend_time_ = 0;  ///< What the backend has spent on `backend_tasks_`.
  size_t backend_tasks_ = 0;
  bool helpers_asked_ = false;
  unsigned threads_ = 1;
  /// Whether a task has had to wait for the backend, so that a confirmed one may be ready again.
  bool has_paused_task_ = false;
};

}  // namespace raw_fdw

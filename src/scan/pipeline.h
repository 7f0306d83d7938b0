#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <deque>
#include <exception>
#include <memory>
#include <mutex>
#include <vector>

#include "base/threads.h"
#include "scan/chunk_task.h"
#include "scan/chunk_worker.h"
#include "scan/host.h"
#include "scan/scan_context.h"
#include "scan/stripes.h"

namespace raw_fdw {

/// A chunk on a route.
struct ChunkRef {
  const KnownChunk* chunk;
  std::optional<std::span<const RowIndex>> candidates;  ///< See ChunkTask::State.
};

/// Moves a file's chunks through their stages on several threads, and delivers them in order.
///
/// Tasks wait in a window, in file order. Where the directory knows a chunk, the task is that
/// chunk. Beyond, it is a stripe, whose first record a thread has to guess unless a lead says where
/// it is. A chunk is confirmed once it is seen to start where the one before it ends, and is read
/// again from there if not. Nothing of a chunk is published or raised before that.
///
/// No thread is tied to a stage. Each takes the earliest task that has work, so the effort goes to
/// whichever stage is behind. The consumer joins in while the next chunk is not ready; if it is the
/// slowest part, the window fills up and the helpers sleep. The window starts at one task and
/// doubles, so that a query that wants a few rows reads little and starts no thread.
///
/// Only the consumer can read the native tables. It does that first, for whichever task wants it.
/// It also judges the suspect rows of each chunk, once that is the first.
class Pipeline {
 public:
  /// The arguments must outlive the pipeline.
  Pipeline(ScanContext& context, CoreBudget& cores, Host& host);
  ~Pipeline();

  /// Before the first next() of a pass that may come to the directory's end.
  void set_stripes(Stripes stripes) { stripes_ = std::move(stripes); }

  /// Goes on to a range, before the first next() or after the end. Otherwise it is the whole file.
  void set_range(const FileRange& range);

  /// Goes on to these chunks alone, in the same way. They must stay valid until the end.
  void set_route(std::span<const ChunkRef> visits);

  /// Ends the pass wherever it is, and stops its threads. Returns what it observed.
  PassRecord stop();

  /// Starts a pass, with the context as it is now, when none is running.
  void start();

  /// See ChunkSource::next.
  const Chunk* next();

  ScanCounters counters() const;

  /// The worker of the consumer's thread.
  ChunkWorker& worker() { return worker_; }

  /// The chunks that were taken before the file had settled, if any. Once it has grown, also all
  /// others.
  std::vector<ChunkExtent> doubtful_chunks() const;

  /// All that a pass which allows growth has taken, unless it had a route.
  std::vector<ChunkExtent> passed_chunks() const;

 private:
  using Lock = std::unique_lock<std::mutex>;

  static constexpr size_t kMaxBatch = 6;

  // All but help(), run() and stop_helpers() require the lock.
  void help() noexcept;
  void start_helpers();
  void stop_helpers();
  void wake_helper();
  ChunkTask* runnable_task() const;
  bool is_all_issued() const;
  size_t batch_size() const;
  uint64_t bytes_left() const;
  Nanos run_batch(ChunkWorker& worker, Lock& lock);
  static ChunkTask::Stage run(ChunkTask& task, ChunkTask::Stage stage,
                              ChunkWorker& worker) noexcept;
  bool serve_waiting_task(Lock& lock);
  bool spin_for_change(Lock& lock);
  void wait_for_helpers(Lock& lock);

  /// Does all bookkeeping that is due: confirms, retires and issues tasks.
  void advance();
  bool confirm_next();
  void accept(ChunkTask& task);
  bool issue();
  bool issue_visit();
  void take_back_front();
  void retire_front();
  static ScanCounters tally(const ChunkTask& task);
  void recycle(size_t index);
  std::unique_ptr<ChunkTask> blank_task(uint64_t begin, uint64_t limit);

  ScanContext& context_;
  CoreBudget& cores_;
  Host& host_;
  ChunkWorker worker_;
  Stripes stripes_;
  bool maps_rows_;  ///< Otherwise a column that is put off costs a second pass over its chunk.
  // Whether these have a column that nothing before them needs.
  bool sink_adds_columns_ = false;
  bool outputs_add_columns_ = false;

  mutable std::mutex mutex_;
  std::deque<std::unique_ptr<ChunkTask>> tasks_;
  std::vector<std::unique_ptr<ChunkTask>> spare_tasks_;
  size_t window_ = 1;
  size_t confirmed_ = 0;   ///< So many tasks at the front are past confirmation.
  uint64_t position_ = 0;  ///< Where the last of those ends,
  uint64_t line_ = 1;      ///< on which line,
  uint64_t row_ = 0;       ///< and before which row.
  uint64_t issued_ = 0;    ///< Where the last task ends.
  uint64_t end_ = 0;     ///< Of the range. For a stream it is not known until a chunk has ended it.
  bool failed_ = false;  ///< A confirmed task has an error, so nothing after it matters.
  bool delivered_ = false;                          ///< The consumer has the front task.
  std::optional<std::span<const ChunkRef>> route_;  ///< What is left to issue of it.
  std::vector<Observation> observations_;
  uint64_t rows_delivered_before_ = 0;
  std::exception_ptr helper_error_;
  std::vector<std::pair<ChunkExtent, bool>> passed_;  ///< With whether they were trusted.
  ScanCounters counters_;

  uint64_t task_bytes_ = 1;  ///< Of the last that was issued.
  float task_time_ = -1;     ///< Of late.
  Nanos time_alone_ = 0;
  size_t tasks_alone_ = 0;
  bool has_paused_ = false;  ///< Then a task that is not Confirmed may have work again.
  bool helpers_started_ = false;
  bool consumer_waiting_ = false;
  std::atomic<uint64_t> changes_ = 0;  ///< Of the tasks. Written under the lock.
  Event progress_;
  std::condition_variable work_;
  StopFlag stop_;
  ThreadGroup helpers_;
};

}  // namespace raw_fdw

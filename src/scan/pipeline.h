#pragma once

#include <atomic>
#include <chrono>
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

namespace raw_fdw {

/// Moves a file's chunks through their stages on several threads, and delivers them in order.
///
/// Tasks wait in a window, in file order. Where the directory knows a chunk, the task is that
/// chunk. Beyond, it is a *stripe*: a stretch of fixed size, whose first record a thread has to
/// guess. A chunk is confirmed once it is seen to start where the one before it ends, and is read
/// again from there if not. Nothing of a chunk is published or raised before that.
///
/// No thread is tied to a stage. Each takes the earliest task that has work, so the effort goes to
/// whichever stage is behind. The consumer joins in while the next chunk is not ready; if it is the
/// slowest part, the window fills up and the helpers sleep. The window starts at one task and
/// doubles, so that a query that wants a few rows reads little and starts no thread.
class Pipeline {
 public:
  /// The arguments must outlive the pipeline.
  Pipeline(ScanContext& context, CoreBudget& cores, Host& host);
  ~Pipeline();

  /// Sets the size of stripes, before the first next(). It is the chunk size otherwise.
  void set_stripe_size(uint64_t bytes) { stripe_size_ = bytes; }

  /// Goes on to a range, before the first next() or after the end. Otherwise it is the whole file.
  void set_range(const FileRange& range);

  /// The next chunk that has selected rows or a summary, valid until the next call; null at the
  /// end. After an exception the pipeline can only be destroyed.
  const Chunk* next();

  ScanCounters counters() const;

  /// The worker of the consumer's thread.
  ChunkWorker& worker() { return worker_; }

  /// After the end: the chunks that were taken before the file had settled.
  const std::vector<ChunkExtent>& unsettled_chunks() const { return unsettled_; }

 private:
  using Lock = std::unique_lock<std::mutex>;

  struct StopFlag final : Cancellation {
    std::atomic<bool> raised = false;
    bool requested() const noexcept override { return raised.load(std::memory_order_relaxed); }
  };

  // All but help() require the lock.
  void help() noexcept;
  void start_helpers();
  void wake_helper();
  ChunkTask* runnable_task() const;
  void run(ChunkTask& task, ChunkWorker& worker, Lock& lock);
  void wait_for_helpers(Lock& lock);

  /// Does all bookkeeping that is due: confirms, retires and issues tasks.
  void advance();
  bool confirm_next();
  void accept(ChunkTask& task);
  bool issue();
  void take_back_front();
  void retire_front();
  static ScanCounters tally(const ChunkTask& task);
  void recycle(size_t index);
  std::unique_ptr<ChunkTask> blank_task(uint64_t begin, uint64_t limit);

  ScanContext& context_;
  CoreBudget& cores_;
  Host& host_;
  ChunkWorker worker_;
  uint64_t stripe_size_;
  // Whether these have a column that nothing before them needs.
  bool sink_adds_columns_;
  bool outputs_add_columns_;

  mutable std::mutex mutex_;
  std::deque<std::unique_ptr<ChunkTask>> tasks_;
  std::vector<std::unique_ptr<ChunkTask>> spare_tasks_;
  size_t window_ = 1;
  size_t confirmed_ = 0;    ///< So many tasks at the front are past confirmation.
  uint64_t position_ = 0;   ///< Where the last of those ends,
  uint64_t line_ = 1;       ///< on which line,
  uint64_t row_ = 0;        ///< and before which row.
  uint64_t issued_ = 0;     ///< Where the last task ends.
  uint64_t end_;            ///< Of the range.
  bool failed_ = false;     ///< A confirmed task has an error, so nothing after it matters.
  bool delivered_ = false;  ///< The consumer has the front task.
  std::exception_ptr helper_error_;
  std::vector<ChunkExtent> unsettled_;
  ScanCounters counters_;

  std::chrono::nanoseconds time_alone_{};
  bool helpers_started_ = false;
  bool consumer_waiting_ = false;
  Event progress_;
  std::condition_variable work_;
  StopFlag stop_;
  ThreadGroup helpers_;
};

}  // namespace raw_fdw

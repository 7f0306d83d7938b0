#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <span>
#include <variant>
#include <vector>

#include "scan/chunk_task.h"
#include "scan/counters.h"
#include "scan/request.h"
#include "scan/stripes.h"
#include "scan/version_check.h"

namespace raw_fdw {

/// A chunk of the directory that a pass is to read.
struct ChunkRef {
  const KnownChunk* chunk;
  /// Present if an index has ruled out all other rows.
  std::optional<std::span<const RowIndex>> candidates;
};

/// Some chunks of a file: all those of a range, or listed ones, which ascend.
using ChunkSet = std::variant<FileRange, std::span<const ChunkRef>>;

/// Tasks that are not in use. The windows of one scan share them.
using SpareTasks = std::vector<std::unique_ptr<ChunkTask>>;

/// The tasks for the next few chunks of one file, in the file's order. It only keeps the books:
/// TableScan has its tasks run, and holds the pool's lock for every call.
///
/// Where the directory or the file's outline knows a chunk, a task is for that chunk. Beyond, it is
/// for a stripe, whose first row a thread has to guess. A chunk is *confirmed* once it is seen to
/// start where the one before it ends, and is read again from there if not. Nothing of a chunk is
/// published or raised before that.
///
/// The window starts at one task and doubles, so that a query that wants a few rows reads little.
class ChunkWindow {
 public:
  /// The arguments must outlive the window.
  ChunkWindow(const ScannedFile& file, const FilePass& pass, VersionCheck& version_check,
              SpareTasks& spare_tasks)
      : file_(file), pass_(pass), version_check_(version_check), spare_tasks_(spare_tasks) {}

  /// Begins a pass. `stripes` is needed if that may come to the directory's end. If `starts_wide`,
  /// the window has all its tasks from the start.
  void start(std::optional<Stripes> stripes, bool starts_wide);
  bool starts_wide() const { return starts_wide_; }
  /// Goes on to further chunks, when the window is empty. Listed ones must stay valid until it is
  /// empty again.
  void assign(const ChunkSet& chunks);
  /// Ends the pass wherever it is. None of its tasks may be running. Returns what they observed.
  std::vector<Observation> stop();

  /// Does all bookkeeping that is due: retires, confirms and issues tasks. The window may grow to
  /// `most_tasks`.
  void advance(size_t most_tasks);

  /// The first task that a thread can work on, or null.
  ChunkTask* ready_task() const;
  /// A task that should go into the backend's queue now, or null. Bad rows are reported in order,
  /// so screening waits until the chunk is the first of the first file.
  ChunkTask* task_for_backend(bool is_first_file) const;

  /// The first chunk, if it is ready for the consumer, who has it until take_back(). If the first
  /// task has failed, this raises its error.
  const Chunk* deliver();
  /// Returns whether the pipeline had paused with that chunk, whose task is then ready again.
  bool take_back();

  bool empty() const { return tasks_.empty(); }
  size_t size() const { return tasks_.size(); }
  /// Where the first task begins. There must be one.
  uint64_t position() const { return tasks_.front()->state.begin; }
  /// An estimate, with the tasks in the window.
  uint64_t tasks_left() const;
  /// Whether all assigned chunks have their tasks, and those need no second reading.
  bool has_confirmed_all() const;
  /// Over all passes.
  ScanCounters counters() const;
  /// The same without the chunk that the consumer has.
  const ScanCounters& retired_counters() const { return counters_; }

 private:
  bool is_being_read(size_t row_group) const;
  bool confirm_next();
  void accept(ChunkTask& task);
  bool issue();
  bool issue_listed();
  void push_back(std::unique_ptr<ChunkTask> task);
  void retire_front();
  void recycle(size_t index);
  std::unique_ptr<ChunkTask> blank_task(uint64_t begin, uint64_t limit);
  uint64_t file_end() const;

  const ScannedFile& file_;
  const FilePass pass_;
  VersionCheck& version_check_;
  SpareTasks& spare_tasks_;
  std::optional<Stripes> stripes_;

  std::deque<std::unique_ptr<ChunkTask>> tasks_;
  size_t capacity_ = 1;
  size_t most_tasks_ = 1;
  bool starts_wide_ = false;
  size_t confirmed_ = 0;  ///< So many tasks at the front are past confirmation.
  /// What follows the last confirmed chunk, up to the end of the range. For a sequential source
  /// that end is not known until a chunk has ended the file.
  FileRange rest_;
  uint64_t issued_end_ = 0;  ///< Where the last task ends.
  uint64_t task_span_ = 1;   ///< The span of the task that was issued last.
  /// The listed chunks that have no task yet. Absent while a range is assigned.
  std::optional<std::span<const ChunkRef>> listed_;
  bool failed_ = false;     ///< A confirmed task has an error, so nothing after it matters.
  bool delivered_ = false;  ///< The consumer has the first task.

  std::vector<Observation> observations_;
  ScanCounters counters_;
};

}  // namespace raw_fdw

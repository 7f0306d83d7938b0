// The part of TableScan that is its pool's TaskSource: which task runs next, and on how many
// threads.

#include <algorithm>
#include <array>
#include <utility>

#include "scan/table_scan.h"
#include "tuner/conversion_policy.h"

namespace raw_fdw {
namespace {

/// Threads that come for work more often than this mostly wait for each other, so they take several
/// brief tasks at once.
constexpr Nanos kLeastTurnTime = TaskPool::kSpinTime;
constexpr size_t kMostTasksAtOnce = 6;

}  // namespace

TableScan::OpenFile* TableScan::ready_file() const {
  OpenFile* contended = nullptr;
  for (const std::unique_ptr<OpenFile>& file : files_) {
    if (file->stage == OpenFile::Stage::Waiting) return file.get();
    if (file->stage != OpenFile::Stage::Started) continue;
    const FileScan& scan = file->scan.value();
    if (scan.window().ready_task() == nullptr) continue;
    // A second thread on a sequential file partly waits for the first.
    if (file->working_threads == 0 || !scan.file().source->traits().is_sequential)
      return file.get();
    if (contended == nullptr) contended = file.get();
  }
  return contended;
}

bool TableScan::is_exhausted(unsigned /*thread*/) const {
  const auto has_confirmed_all = [](const std::unique_ptr<OpenFile>& file) {
    return file->stage == OpenFile::Stage::Started && file->scan.value().path().is_one_set() &&
           file->scan.value().window().has_confirmed_all();
  };
  return !has_paused_task_ && admitted_files_ == list_.count &&
         std::ranges::all_of(files_, has_confirmed_all);
}

void TableScan::run_ready_task(const PoolThread& thread, PoolLock& lock) {
  OpenFile& file = *ready_file();
  ++file.working_threads;
  const bool is_started = file.stage == OpenFile::Stage::Started;
  const Nanos time =
      is_started ? run_chunk_tasks(file, thread, lock) : start_file(file, thread, lock);
  --file.working_threads;
  if (is_started) file.task_time += time;
  // Starting a single file says nothing about how long its other tasks will take.
  if (thread.number == 0 && (is_started || is_folder())) {
    backend_time_ += time;
    ++backend_tasks_;
  }
  if (file.stage == OpenFile::Stage::Started) advance(file);
}

Nanos TableScan::start_file(OpenFile& file, const PoolThread& thread, PoolLock& lock) {
  file.stage = OpenFile::Stage::Starting;
  pool_.announce_tasks();
  lock.unlock();
  const Stopwatch watch;
  OpenFile::Stage stage = OpenFile::Stage::Started;
  std::exception_ptr error;
  try {
    if (!file.scan && !file.opened && list_.try_open)
      file.opened = list_.try_open(file.number, thread.cancellation);
    if (file.opened) {
      file.scan.emplace(shared_, shared_.table.source_of(file.opened, settings_.decoder),
                        file.number, thread.cancellation);
      file.opened.reset();
    }
    if (file.scan) {
      file.scan->start_pass(worker_of(thread).loader(), thread.cancellation);
    } else {
      stage = OpenFile::Stage::Parked;
    }
  } catch (const Cancelled&) {
    stage = OpenFile::Stage::Waiting;
  } catch (...) {
    stage = OpenFile::Stage::Failed;
    error = std::current_exception();  // The rows of earlier files come first.
  }
  const Nanos time = watch.elapsed();
  TaskPool::relock(lock);
  file.stage = stage;
  file.error = std::move(error);
  if (stage == OpenFile::Stage::Started) file.scan.value().note_threads(threads_);
  if (stage == OpenFile::Stage::Parked) park(file);
  return time;
}

/// Does the next stage of the file's first ready task, and of some more if tasks are brief.
Nanos TableScan::run_chunk_tasks(OpenFile& file, const PoolThread& thread, PoolLock& lock) {
  ChunkWorker& worker = worker_of(thread);
  const FileScan& scan = file.scan.value();
  const ScanCounters& seen = scan.window().retired_counters();
  // Without single rows, a column that is put off costs a second reading of its whole chunk.
  const bool may_defer = scan.file().source->traits().reads_single_rows;
  // A columnar file has each column by itself, so putting one off never costs a second reading.
  const bool is_columnar = scan.file().source->traits().is_columnar;
  const bool defers_pipeline_columns =
      is_columnar || (may_defer && columns_.pipeline_needs_more &&
                      should_filter_first(seen.rows_examined, seen.rows_selected));
  // The outputs include the pipeline's columns.
  const bool defers_outputs =
      is_columnar ||
      (may_defer && (columns_.outputs_need_more || defers_pipeline_columns) &&
       (shared_.request.sample || should_filter_first(seen.rows_examined, seen.rows_delivered)));

  std::array<std::pair<ChunkTask*, ChunkTask::Stage>, kMostTasksAtOnce> taken{};
  size_t count = 0;
  for (ChunkTask* task = nullptr;
       count < tasks_at_once() && (task = scan.window().ready_task()) != nullptr;) {
    ChunkTask::State& state = task->state;
    taken.at(count++) = {task, state.stage};
    state.stage = state.stage == ChunkTask::Stage::Unread ? ChunkTask::Stage::Reading
                                                          : ChunkTask::Stage::Evaluating;
    state.defers_pipeline_columns = defers_pipeline_columns;
    state.defers_outputs = defers_outputs;
  }
  pool_.announce_tasks();
  lock.unlock();

  const Stopwatch watch;
  Nanos time = 0;
  size_t done = 0;
  // Tasks that turn out to be long go back, for other threads to share.
  for (; done < count && time < 2 * kLeastTurnTime; time = watch.elapsed()) {
    auto& [task, stage] = taken.at(done++);
    stage = worker.run(*task, stage);
  }

  TaskPool::relock(lock);
  for (const auto& [task, stage] : std::span(taken).first(count)) {
    task->state.stage = stage;
    has_paused_task_ |= task->paused() || stage == ChunkTask::Stage::NeedsNative ||
                        stage == ChunkTask::Stage::NeedsScreening;
  }
  recent_task_time_ = blend(recent_task_time_, time / static_cast<double>(done));
  return time;
}

size_t TableScan::tasks_at_once() const {
  if (threads_ == 1) return 1;
  return static_cast<size_t>(
      std::clamp<double>(kLeastTurnTime / recent_task_time_, 1, kMostTasksAtOnce));
}

void TableScan::advance(OpenFile& file) {
  ChunkWindow& window = file.scan.value().window();
  const bool is_first = &file == files_.front().get();
  const size_t threads = settings_.threads;
  window.advance(is_first && threads != 1 ? (2 * threads + 2) * tasks_at_once() : 1);
  if (!has_paused_task_) return;
  while (ChunkTask* task = window.task_for_backend(is_first)) park(*task);
}

void TableScan::park(OpenFile& file) {
  pool_.ask_backend(*this, [this, &file](PoolLock& lock) {
    lock.unlock();
    std::exception_ptr error;
    try {
      file.opened = list_.open(file.number);
    } catch (const Error&) {
      error = std::current_exception();
    }
    TaskPool::relock(lock);
    using enum OpenFile::Stage;
    file.stage = error ? Failed : file.opened ? Waiting : Vanished;
    file.error = std::move(error);
    if (file.stage != Vanished) return;
    --counters_.files;
    ++counters_.files_skipped;
  });
}

void TableScan::park(ChunkTask& task) {
  pool_.ask_backend(*this, [this, &task, need = task.state.stage](PoolLock& lock) {
    lock.unlock();
    const Stopwatch watch;
    if (need == ChunkTask::Stage::NeedsNative) {
      ColumnLoader::read_native(task, shared_.host.native_store());
    } else if (need == ChunkTask::Stage::NeedsScreening) {
      backend_worker_.find_bad_rows(task);
    } else {
      task.lane->serve_request();
    }
    TaskPool::relock(lock);
    backend_time_ += watch.elapsed();
    task.state.stage = ChunkTask::Stage::Confirmed;
  });
  task.state.stage = ChunkTask::Stage::Parked;
}

/// Starts helpers once the backend has worked alone for long enough to know that they will pay.
void TableScan::consider_helpers() {
  // Until then, a scan that hands out rows may be about to end at a LIMIT. One with a pipeline goes
  // on.
  constexpr Nanos kTimeAlone = 100'000;
  constexpr Nanos kTimeAloneWithPipeline = 30'000;
  // Briefer tasks are mostly bookkeeping, which another core would only fight over.
  constexpr Nanos kWorthSharing = 6'000;
  // The first few tasks are slow for other reasons: they find the processor's caches cold.
  constexpr size_t kColdTasks = 6;

  const Nanos patience = shared_.request.pipeline != nullptr ? kTimeAloneWithPipeline : kTimeAlone;
  const ChunkWindow& window = file_scan().window();
  if (helpers_asked_ || (backend_time_ < patience && !window.starts_wide())) return;
  if (window.size() + files_.size() - 1 < 2) return;

  Nanos task_time = backend_time_ / static_cast<double>(backend_tasks_ + kColdTasks);
  // The chunks that an index does not cover yet come after its brief ones.
  if (backend_tasks_ > 4 * kColdTasks) task_time = std::max<Nanos>(task_time, recent_task_time_);
  // Each further file has at least its start and one chunk.
  const uint64_t tasks_left =
      window.tasks_left() + 2 * (files_.size() - 1 + list_.count - admitted_files_);
  if (!window.starts_wide() &&
      (task_time < kWorthSharing || static_cast<double>(tasks_left) * task_time < kWorthAThread))
    return;
  helpers_asked_ = true;
  threads_ = pool_.start_helpers(std::min<uint64_t>(settings_.threads, tasks_left));
  file_scan().note_threads(threads_);
}

ChunkWorker& TableScan::worker_of(const PoolThread& thread) {
  if (thread.number == 0) return backend_worker_;
  std::unique_ptr<ChunkWorker>& worker = helper_workers_.at(thread.number - 1);
  if (!worker) {
    worker =
        std::make_unique<ChunkWorker>(shared_.table, shared_.request, columns_, settings_, thread);
  }
  return *worker;
}

}  // namespace raw_fdw

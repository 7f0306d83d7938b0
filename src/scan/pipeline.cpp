#include "scan/pipeline.h"

#include <algorithm>

#include "tuner/conversion_policy.h"

namespace raw_fdw {
namespace {

using Stage = ChunkTask::Stage;
using Source = ChunkTask::Source;
using namespace std::chrono_literals;

/// Starting and joining a thread takes about this long, so shorter scans go without.
constexpr auto kTimeAlone = 100us;

/// How often a helper looks whether other scans have left it a core.
constexpr auto kCoreRetry = 4ms;

/// The bytes per task that the window allows, however small chunks are meant to be.
constexpr uint64_t kMinReach = 1 << 20;

size_t full_window(unsigned threads) { return threads == 1 ? 1 : 2 * size_t{threads} + 2; }

/// Whether one of `columns` is in neither of the others, which ascend.
bool adds_column(const std::vector<uint32_t>& columns, const std::vector<uint32_t>& a,
                 const std::vector<uint32_t>& b = {}) {
  return std::any_of(columns.begin(), columns.end(), [&](uint32_t column) {
    return !std::binary_search(a.begin(), a.end(), column) &&
           !std::binary_search(b.begin(), b.end(), column);
  });
}

}  // namespace

Pipeline::Pipeline(ScanContext& context, CoreBudget& cores, Host& host)
    : context_(context),
      cores_(cores),
      host_(host),
      worker_(context, host),
      stripe_size_(context.settings.chunk_size),
      sink_adds_columns_(adds_column(context.sink_columns, context.filter_columns)),
      outputs_add_columns_(
          adds_column(context.request.outputs, context.filter_columns, context.sink_columns)),
      end_(context.file.size()) {
  counters_.threads = 1;
}

Pipeline::~Pipeline() {
  {
    const Lock lock(mutex_);
    stop_.raised = true;
  }
  work_.notify_all();
  helpers_.join();
}

void Pipeline::set_range(const FileRange& range) {
  const Lock lock(mutex_);
  issued_ = position_ = range.begin;
  end_ = range.end;
  line_ = range.first_line;
  row_ = range.first_row;
}

ScanCounters Pipeline::counters() const {
  const Lock lock(mutex_);
  ScanCounters counters = counters_;
  if (delivered_) counters += tally(*tasks_.front());
  return counters;
}

const Chunk* Pipeline::next() {
  while (true) {
    host_.check_interrupts();
    Lock lock(mutex_);
    if (helper_error_) std::rethrow_exception(helper_error_);
    if (std::exchange(delivered_, false)) take_back_front();
    advance();
    if (tasks_.empty()) return nullptr;
    start_helpers();

    if (const ChunkTask& front = *tasks_.front(); front.state.stage == Stage::Ready) {
      if (front.state.error) std::rethrow_exception(front.state.error);
      delivered_ = true;
      wake_helper();
      return &front.chunk;
    }
    if (ChunkTask* task = runnable_task()) {
      const auto start = std::chrono::steady_clock::now();
      cores_.take();
      run(*task, worker_, lock);
      time_alone_ += std::chrono::steady_clock::now() - start;
    } else {
      wait_for_helpers(lock);
    }
  }
}

void Pipeline::wait_for_helpers(Lock& lock) {
  consumer_waiting_ = true;
  lock.unlock();
  host_.wait_for(progress_.descriptor());
  progress_.clear();
}

void Pipeline::start_helpers() {
  if (helpers_started_ || tasks_.size() < 2 || time_alone_ < kTimeAlone) return;
  helpers_started_ = true;
  // Without a descriptor or a thread the scan is only slower.
  if (!progress_.open()) return;
  const uint64_t stripes_left = (end_ - position_) / stripe_size_ + tasks_.size();
  const uint64_t threads = std::min<uint64_t>(context_.settings.threads, stripes_left);
  while (counters_.threads < threads && helpers_.start([this] { help(); })) ++counters_.threads;
}

void Pipeline::help() noexcept {
  Lock lock(mutex_, std::defer_lock);
  const auto wake_consumer = [this] {
    if (std::exchange(consumer_waiting_, false)) progress_.signal();
  };
  try {
    ChunkWorker worker(context_, stop_);
    lock.lock();
    while (!stop_.requested()) {
      ChunkTask* task = runnable_task();
      if (task == nullptr) {
        work_.wait(lock);
      } else if (!cores_.try_take(context_.settings.cores)) {
        work_.wait_for(lock, kCoreRetry);
      } else {
        run(*task, worker, lock);
        advance();
        wake_consumer();
      }
    }
  } catch (...) {
    if (!lock) lock.lock();
    helper_error_ = std::current_exception();
    wake_consumer();
  }
}

ChunkTask* Pipeline::runnable_task() const {
  const size_t count = std::min({tasks_.size(), window_, failed_ ? confirmed_ : SIZE_MAX});
  // A chunk with a huge record takes the room of several.
  const uint64_t reach = window_ * std::max<uint64_t>(context_.settings.chunk_size, kMinReach);
  for (size_t i = 0; i < count && tasks_[i]->state.begin <= tasks_[0]->state.begin + reach; ++i) {
    const Stage stage = tasks_[i]->state.stage;
    if (stage == Stage::Unread || stage == Stage::Confirmed) return tasks_[i].get();
  }
  return nullptr;
}

void Pipeline::wake_helper() {
  if (helpers_.size() != 0 && runnable_task() != nullptr) work_.notify_one();
}

/// Does the task's next stage without the lock, on a core that the caller took and this gives back.
void Pipeline::run(ChunkTask& task, ChunkWorker& worker, Lock& lock) {
  ChunkTask::State& state = task.state;
  const Stage before = state.stage;
  const bool reading = before == Stage::Unread;
  Stage after = reading ? Stage::Read : Stage::Ready;
  state.stage = reading ? Stage::Reading : Stage::Evaluating;
  const auto is_rare = [this](uint64_t rows) {
    return should_filter_first(counters_.rows_examined, rows);
  };
  state.defers_sink_columns = sink_adds_columns_ && is_rare(counters_.rows_selected);
  state.defers_outputs =
      outputs_add_columns_ && (context_.request.sample || is_rare(counters_.rows_delivered));
  wake_helper();

  lock.unlock();
  try {
    reading ? worker.read(task) : worker.evaluate(task);
  } catch (const Cancelled&) {
    task.release_columns();
    after = before;
  } catch (...) {
    state.error = std::current_exception();
  }
  cores_.give_back();
  lock.lock();
  state.stage = after;
}

void Pipeline::advance() {
  const auto front_is_spent = [this] {
    if (tasks_.empty() || delivered_) return false;
    const ChunkTask& front = *tasks_.front();
    return front.state.stage == Stage::Ready && !front.state.error && !front.has_news();
  };
  while (front_is_spent()) retire_front();
  while (confirm_next() || issue()) {
  }
}

/// Deals with the first unconfirmed task. Returns whether the one after it can be looked at.
bool Pipeline::confirm_next() {
  if (failed_ || confirmed_ == tasks_.size()) return false;
  ChunkTask& task = *tasks_[confirmed_];
  ChunkTask::State& state = task.state;
  if (state.stage == Stage::Reading) return false;
  if (position_ >= state.limit) {  // An earlier record spans all of it.
    recycle(confirmed_);
    return true;
  }

  const bool read = state.stage == Stage::Read;
  if (read && state.error && state.first_line) {
    state.stage = Stage::Ready;
    ++confirmed_;
    failed_ = true;
    return false;
  }
  const bool has_chunk = (read || state.id) && !state.void_read && !state.error;
  if (has_chunk && task.chunk.extent.begin == position_) {
    if (read) accept(task);
    return read;
  }
  if (read) ++counters_.chunks_read_again;
  task.release();
  state = {.begin = position_, .limit = state.limit, .first_line = line_};
  return false;
}

void Pipeline::accept(ChunkTask& task) {
  const ChunkExtent& extent = task.chunk.extent;
  if (!task.state.trusted) unsettled_.push_back(extent);
  if (!task.state.id) worker_.publish(task);
  task.state.stage = Stage::Confirmed;
  task.chunk.first_line = line_;
  task.chunk.first_row = row_;
  position_ = extent.end;
  row_ += extent.rows;
  line_ += extent.lines;
  ++confirmed_;
  if (position_ < task.state.limit) {
    tasks_.insert(tasks_.begin() + static_cast<ptrdiff_t>(confirmed_),
                  blank_task(position_, task.state.limit));
  }
}

/// Adds a task at the back, if there is room and work.
bool Pipeline::issue() {
  const uint64_t begin = std::max(issued_, position_);
  if (failed_ || tasks_.size() >= window_ || begin >= end_) return false;

  const uint64_t stripe_end = std::min(end_, (begin / stripe_size_ + 1) * stripe_size_);
  std::unique_ptr<ChunkTask> task = blank_task(begin, stripe_end);
  const std::optional<KnownChunk> known = context_.cache.chunk_from(begin);
  if (known && known->extent.end <= end_) {
    task->chunk.extent = known->extent;
    task->state.limit = known->extent.end;
    task->state.id = known->id;
    task->state.trusted = known->trusted;
    if (known->trusted) task->state.stage = Stage::Read;
  }
  issued_ = task->state.limit;
  tasks_.push_back(std::move(task));
  return true;
}

void Pipeline::take_back_front() {
  ChunkTask& front = *tasks_.front();
  if (!front.paused()) return retire_front();
  front.chunk.summary.clear();
  front.state.stage = Stage::Confirmed;
}

void Pipeline::retire_front() {
  counters_ += tally(*tasks_.front());
  recycle(0);
  --confirmed_;
  window_ = std::min(2 * window_, full_window(context_.settings.threads));
}

ScanCounters Pipeline::tally(const ChunkTask& task) {
  const Source source = task.state.source;
  const bool untouched = source == Source::Zones || source == Source::Skipped;
  return {.chunks_skipped = source == Source::Skipped ? 1U : 0,
          .chunks_from_cache = source <= Source::Zones ? 1U : 0,
          .chunks_from_zones = source == Source::Zones ? 1U : 0,
          .chunks_from_file = source >= Source::File ? 1U : 0,
          .chunks_through_map = source == Source::PositionalMap ? 1U : 0,
          .rows_examined = untouched ? 0 : task.chunk.extent.rows,
          .rows_selected = task.state.rows_selected.value_or(0),
          .rows_delivered = task.chunk.selection.rows.size()};
}

void Pipeline::recycle(size_t index) {
  const auto task = tasks_.begin() + static_cast<ptrdiff_t>(index);
  (*task)->release();
  spare_tasks_.push_back(std::move(*task));
  tasks_.erase(task);
}

std::unique_ptr<ChunkTask> Pipeline::blank_task(uint64_t begin, uint64_t limit) {
  std::unique_ptr<ChunkTask> task;
  if (spare_tasks_.empty()) {
    task = std::make_unique<ChunkTask>(context_.table.types.size());
  } else {
    task = std::move(spare_tasks_.back());
    spare_tasks_.pop_back();
  }
  task->state = {.begin = begin, .limit = limit};
  return task;
}

}  // namespace raw_fdw

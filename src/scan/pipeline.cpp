#include "scan/pipeline.h"

#include <algorithm>
#include <array>

#include "base/spin.h"
#include "tuner/conversion_policy.h"

namespace raw_fdw {
namespace {

using Stage = ChunkTask::Stage;
using Source = ChunkTask::Source;
using namespace std::chrono_literals;

/// Briefer tasks are mostly bookkeeping, which another core would only fight over.
constexpr Nanos kWorthSharing = 6'000;
constexpr size_t kColdTasks = 6;

/// Until then, a scan that hands out rows may be about to end at a LIMIT. One with a sink goes on.
constexpr Nanos kTimeAlone = 100'000;
constexpr Nanos kTimeAloneWithSink = 30'000;

/// Threads that come for work more often than this mostly wait for each other.
constexpr Nanos kBatchTime = 40'000;

/// How often a helper looks whether other scans have left it a core.
constexpr auto kCoreRetry = 4ms;

/// The bytes per task that the window allows, however small chunks are meant to be.
constexpr uint64_t kMinReach = 1 << 20;

/// A stream keeps in memory all that lies between the tasks.
constexpr uint64_t kStreamReach = 16 << 20;

uint64_t file_end(const ScanContext& context) {
  return context.file.is_stream() ? context.cache.end().value_or(UINT64_MAX) : context.file.size();
}

void relock(std::unique_lock<std::mutex>& lock) {
  if (!spin_until([&lock] { return lock.try_lock(); }, kLockSpin)) lock.lock();
}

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
      stripes_(context.settings.chunk_size, 0, {}),
      maps_rows_(!context.file.is_stream() && context.table.reader->traits().maps_rows) {
  counters_.threads = 1;
}

Pipeline::~Pipeline() { stop_helpers(); }

void Pipeline::stop_helpers() {
  if (helpers_.size() == 0) return;
  {
    const Lock lock(mutex_);
    stop_.raised = true;
  }
  work_.notify_all();
  helpers_.join();
  stop_.raised = false;
}

void Pipeline::start() {
  sink_adds_columns_ = adds_column(context_.sink_columns, context_.filter_columns);
  outputs_add_columns_ =
      adds_column(context_.request.outputs, context_.filter_columns, context_.sink_columns);
  worker_.forget_old_filters();
  window_ = 1;
  issued_ = position_ = row_ = 0;
  line_ = 1;
  end_ = file_end(context_);
  failed_ = has_paused_ = helpers_started_ = false;
  route_.reset();
  passed_.clear();
  time_alone_ = 0;
  tasks_alone_ = 0;
  task_time_ = -1;
  rows_delivered_before_ = counters_.rows_delivered;
}

PassRecord Pipeline::stop() {
  const unsigned threads = helpers_.size() + 1;
  stop_helpers();
  if (std::exchange(delivered_, false)) retire_front();
  while (!tasks_.empty()) recycle(0);
  confirmed_ = 0;
  context_.file.hold_from(std::nullopt);
  return {.observations = std::exchange(observations_, {}),
          .threads = threads,
          .rows_delivered = counters_.rows_delivered - rows_delivered_before_};
}

void Pipeline::set_route(std::span<const ChunkRef> visits) {
  const Lock lock(mutex_);
  route_ = visits;
}

void Pipeline::set_range(const FileRange& range) {
  const Lock lock(mutex_);
  route_.reset();
  issued_ = position_ = range.begin;
  end_ = std::min(range.end, file_end(context_));
  line_ = range.first_line;
  row_ = range.first_row;
}

std::vector<ChunkExtent> Pipeline::doubtful_chunks() const {
  const Lock lock(mutex_);
  std::vector<ChunkExtent> chunks;
  if (std::ranges::all_of(passed_, [](const auto& chunk) { return chunk.second; })) return chunks;
  for (const auto& [extent, trusted] : passed_) {
    if (!trusted || context_.file.has_grown()) chunks.push_back(extent);
  }
  return chunks;
}

std::vector<ChunkExtent> Pipeline::passed_chunks() const {
  const Lock lock(mutex_);
  std::vector<ChunkExtent> chunks;
  chunks.reserve(passed_.size());
  for (const auto& [extent, trusted] : passed_) chunks.push_back(extent);
  return chunks;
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
    Lock lock(mutex_, std::defer_lock);
    relock(lock);
    if (helper_error_) std::rethrow_exception(helper_error_);
    if (std::exchange(delivered_, false)) take_back_front();
    advance();
    if (tasks_.empty()) return nullptr;
    start_helpers();
    host_.note_progress(tasks_.front()->state.begin);

    if (const ChunkTask& front = *tasks_.front(); front.state.stage == Stage::Ready) {
      if (front.state.error) std::rethrow_exception(front.state.error);
      delivered_ = true;
      wake_helper();
      return &front.chunk;
    }
    if (serve_waiting_task(lock)) continue;
    if (runnable_task() != nullptr) {
      cores_.take();
      time_alone_ += run_batch(worker_, lock);
      ++tasks_alone_;
    } else if (!spin_for_change(lock)) {
      wait_for_helpers(lock);
    }
  }
}

bool Pipeline::serve_waiting_task(Lock& lock) {
  const auto found = std::find_if(tasks_.begin(), tasks_.end(), [this](const auto& task) {
    return task->state.stage == Stage::Wanting ||
           (task->state.stage == Stage::Suspect && task == tasks_.front());
  });
  if (found == tasks_.end()) return false;
  ChunkTask& task = **found;
  const bool suspect = task.state.stage == Stage::Suspect;
  lock.unlock();
  const Stopwatch watch;
  suspect ? worker_.judge(task) : worker_.read_native(task, host_);
  relock(lock);
  time_alone_ += watch.elapsed();
  task.state.stage = Stage::Confirmed;
  ++changes_;
  wake_helper();
  return true;
}

/// Returns whether a task has moved on. It tries only while tasks are so brief that one soon will.
bool Pipeline::spin_for_change(Lock& lock) {
  if (task_time_ > kBatchTime) return false;
  const auto changed = [this, before = changes_.load()] { return changes_ != before; };
  lock.unlock();
  spin_until(changed, kBatchTime);
  relock(lock);
  return changed();
}

void Pipeline::wait_for_helpers(Lock& lock) {
  consumer_waiting_ = true;
  lock.unlock();
  host_.wait_for(progress_.descriptor());
  progress_.clear();
}

void Pipeline::start_helpers() {
  const Nanos patience = context_.request.sink != nullptr ? kTimeAloneWithSink : kTimeAlone;
  if (helpers_started_ || tasks_.size() < 2 || time_alone_ < patience) return;
  // The first few tasks are slow for other reasons: they find the processor's caches cold.
  Nanos task_time = time_alone_ / static_cast<double>(tasks_alone_ + kColdTasks);
  // The chunks that an index does not cover yet come after its brief ones.
  if (tasks_alone_ > 4 * kColdTasks) task_time = std::max<Nanos>(task_time, task_time_);
  const uint64_t tasks_left =
      tasks_.size() + (route_ ? route_->size() : bytes_left() / task_bytes_);
  if (task_time < kWorthSharing || static_cast<double>(tasks_left) * task_time < kWorthAThread)
    return;
  helpers_started_ = true;
  // Without a descriptor or a thread the scan is only slower.
  if (!progress_.open()) return;
  const uint64_t threads = std::min<uint64_t>(context_.settings.threads, tasks_left);
  while (helpers_.size() + 1 < threads && helpers_.start([this] { help(); })) {
  }
  counters_.threads = std::max<unsigned>(counters_.threads, helpers_.size() + 1);
  context_.allowance.set_threads(helpers_.size() + 1);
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
      if (runnable_task() == nullptr) {
        // Ending now spares the consumer the wait for that.
        if (is_all_issued() && confirmed_ == tasks_.size() && !has_paused_) break;
        if (!spin_for_change(lock) && !stop_.requested()) work_.wait(lock);
      } else if (!cores_.try_take(context_.settings.cores)) {
        work_.wait_for(lock, kCoreRetry);
      } else {
        run_batch(worker, lock);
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

bool Pipeline::is_all_issued() const {
  const ScanRequest& request = context_.request;
  return !request.claim_range && !request.order && (route_ ? route_->empty() : issued_ >= end_);
}

uint64_t Pipeline::bytes_left() const {
  const uint64_t end = end_ != UINT64_MAX ? end_ : context_.file.expected_size();
  return end - std::min(end, issued_);
}

size_t Pipeline::batch_size() const {
  if (helpers_.size() == 0) return 1;
  return static_cast<size_t>(std::clamp<double>(kBatchTime / task_time_, 1, kMaxBatch));
}

ChunkTask* Pipeline::runnable_task() const {
  const size_t count = std::min({tasks_.size(), window_, failed_ ? confirmed_ : SIZE_MAX});
  // A chunk with a huge record takes the room of several.
  uint64_t reach = route_ ? end_ : window_ * std::max(context_.settings.chunk_size, kMinReach);
  if (context_.file.is_stream()) reach = std::min(reach, kStreamReach);
  for (size_t i = 0; i < count && tasks_[i]->state.begin <= tasks_[0]->state.begin + reach; ++i) {
    const Stage stage = tasks_[i]->state.stage;
    if (stage == Stage::Unread || stage == Stage::Confirmed) return tasks_[i].get();
  }
  return nullptr;
}

void Pipeline::wake_helper() {
  if (helpers_.size() != 0 && runnable_task() != nullptr) work_.notify_one();
}

/// Does the next stage of the first runnable task, and of some more if tasks are brief. It works
/// without the lock, on a core that the caller took and this gives back. Returns the time.
Nanos Pipeline::run_batch(ChunkWorker& worker, Lock& lock) {
  const auto is_rare = [this](uint64_t rows) {
    return maps_rows_ && should_filter_first(counters_.rows_examined, rows);
  };
  std::array<std::pair<ChunkTask*, Stage>, kMaxBatch> batch{};
  size_t size = 0;
  for (ChunkTask* task = nullptr; size < batch_size() && (task = runnable_task()) != nullptr;) {
    ChunkTask::State& state = task->state;
    batch.at(size++) = {task, state.stage};
    state.stage = state.stage == Stage::Unread ? Stage::Reading : Stage::Evaluating;
    state.defers_sink_columns = sink_adds_columns_ && is_rare(counters_.rows_selected);
    state.defers_outputs = outputs_add_columns_ && ((context_.request.sample && maps_rows_) ||
                                                    is_rare(counters_.rows_delivered));
  }
  wake_helper();

  lock.unlock();
  const Stopwatch watch;
  Nanos time = 0;
  size_t done = 0;
  // Tasks that turn out to be long go back, for other threads to share.
  for (; done < size && time < 2 * kBatchTime; time = watch.elapsed()) {
    auto& [task, stage] = batch.at(done++);
    stage = run(*task, stage, worker);
  }
  cores_.give_back();
  relock(lock);
  ++changes_;
  for (const auto& [task, stage] : std::span(batch).first(size)) {
    task->state.stage = stage;
    has_paused_ |= stage == Stage::Wanting || stage == Stage::Suspect;
  }
  task_time_ = blend(task_time_, time / static_cast<double>(done));
  return time;
}

/// Returns the stage that follows `stage`, or the same if it was interrupted.
Stage Pipeline::run(ChunkTask& task, Stage stage, ChunkWorker& worker) noexcept {
  const bool reading = stage == Stage::Unread;
  try {
    if (!reading) return worker.evaluate(task) ? Stage::Ready : Stage::Suspect;
    worker.read(task);
  } catch (const Cancelled&) {
    task.release_columns();
    return stage;
  } catch (const NativeWanted&) {
    return Stage::Wanting;
  } catch (...) {
    task.state.error = std::current_exception();
  }
  return reading ? Stage::Read : Stage::Ready;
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
  if (!tasks_.empty()) context_.file.hold_from(tasks_.front()->state.begin);
}

/// Deals with the first unconfirmed task. Returns whether the one after it can be looked at.
bool Pipeline::confirm_next() {
  if (failed_ || confirmed_ == tasks_.size()) return false;
  ChunkTask& task = *tasks_[confirmed_];
  ChunkTask::State& state = task.state;
  if (state.stage == Stage::Reading) return false;
  if (position_ >= std::min(state.limit, end_)) {  // An earlier record spans all of it.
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
  // Its lead is kept for as long as nothing speaks against it.
  const MarkedChunk* lead = !read && state.begin == position_ ? state.lead : nullptr;
  task.release();
  state = {.begin = position_, .limit = state.limit, .first_line = line_, .lead = lead};
  return false;
}

void Pipeline::accept(ChunkTask& task) {
  const ChunkExtent& extent = task.chunk.extent;
  if (!task.state.trusted || context_.settings.allows_growth)
    passed_.emplace_back(extent, task.state.trusted);
  counters_.chunks_recognized += task.state.lead != nullptr ? 1 : 0;
  if (!task.state.id && extent.end != extent.begin) worker_.publish(task);
  if (task.state.ends_file) end_ = std::min(end_, extent.end);
  task.state.stage = Stage::Confirmed;
  task.chunk.first_line = line_;
  task.chunk.first_row = row_;
  position_ = extent.end;
  row_ += extent.rows;
  line_ += extent.lines;
  ++confirmed_;
  if (position_ < std::min(task.state.limit, end_)) {
    tasks_.insert(tasks_.begin() + static_cast<ptrdiff_t>(confirmed_),
                  blank_task(position_, task.state.limit));
  }
}

/// Adds a task at the back, if there is room and work.
bool Pipeline::issue() {
  if (route_) return issue_visit();
  const uint64_t begin = std::max(issued_, position_);
  if (failed_ || tasks_.size() >= window_ || begin >= end_) return false;

  const uint64_t stripe_end = std::min(end_, stripes_.limit_for(begin));
  std::unique_ptr<ChunkTask> task = blank_task(begin, stripe_end);
  const std::optional<KnownChunk> known = context_.cache.chunk_from(begin);
  // Another scan may have come to a stream's end since this one began.
  if (end_ == UINT64_MAX) end_ = file_end(context_);
  if (begin >= end_) return false;
  if (known && known->extent.end <= end_) {
    task->chunk.extent = known->extent;
    task->state.limit = known->extent.end;
    task->state.id = known->id;
    task->state.trusted = known->trusted;
    if (known->trusted) task->state.stage = Stage::Read;
  } else if (const MarkedChunk* lead = stripes_.lead_at(begin);
             lead != nullptr && lead->extent.end <= end_) {
    task->state.lead = lead;
  }
  issued_ = task->state.limit;
  task_bytes_ = known ? known->extent.end - known->extent.begin : stripes_.size();
  tasks_.push_back(std::move(task));
  return true;
}

bool Pipeline::issue_visit() {
  if (tasks_.size() >= window_ || route_->empty()) return false;
  std::unique_ptr<ChunkTask> task = blank_task(0, 0);
  task->visit(*route_->front().chunk);
  task->state.candidates = route_->front().candidates;
  tasks_.push_back(std::move(task));
  route_ = route_->subspan(1);
  ++confirmed_;
  return true;
}

void Pipeline::take_back_front() {
  ChunkTask& front = *tasks_.front();
  if (!front.paused()) return retire_front();
  has_paused_ = true;
  ++changes_;
  front.chunk.summary.clear();
  front.state.stage = Stage::Confirmed;
}

void Pipeline::retire_front() {
  const ChunkTask& front = *tasks_.front();
  if (front.state.observation) observations_.push_back(*front.state.observation);
  counters_ += tally(front);
  recycle(0);
  --confirmed_;
  ++changes_;
  const size_t threads = context_.settings.threads;
  window_ = std::min(2 * window_, threads == 1 ? 1 : (2 * threads + 2) * batch_size());
}

ScanCounters Pipeline::tally(const ChunkTask& task) {
  const Source source = task.state.source;
  // The chunks of an index are counted together, also those without candidates.
  const auto count_if = [&task](bool holds) { return holds && !task.state.candidates ? 1U : 0; };
  return {.chunks_skipped = count_if(source == Source::Skipped),
          .chunks_from_cache = count_if(source <= Source::Zones),
          .chunks_from_zones = count_if(source == Source::Zones),
          .chunks_from_native = count_if(source == Source::Native),
          .chunks_from_file = count_if(source >= Source::File),
          .chunks_merged = source >= Source::File && task.state.native_bytes != 0 ? 1U : 0,
          .chunks_through_map = source == Source::PositionalMap ? 1U : 0,
          .native_bytes_read = task.state.native_bytes,
          .rows_examined = task.state.rows_examined,
          .rows_selected = task.state.rows_selected.value_or(0),
          .rows_delivered = task.chunk.selection.rows.size(),
          .chunks_partitioned = task.state.partitioned ? 1U : 0};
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
  task->chunk.file = &context_.file;
  task->chunk.file_number = context_.settings.file_number;
  return task;
}

}  // namespace raw_fdw

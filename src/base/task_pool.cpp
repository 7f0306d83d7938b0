#include "base/task_pool.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "base/spin.h"

namespace raw_fdw {

PoolLock TaskPool::lock() const {
  PoolLock lock(mutex_, std::defer_lock);
  relock(lock);
  return lock;
}

void TaskPool::relock(PoolLock& lock) {
  if (!spin_until([&lock] { return lock.try_lock(); }, kLockSpin)) lock.lock();
}

void TaskPool::announce_tasks() {
  if (helpers_.empty()) return;
  ++changes_;
  if (ready_source(1) != nullptr) task_ready_.notify_one();
}

void TaskPool::ask_backend(const TaskSource& source, std::function<void(PoolLock&)> request) {
  requests_.push_back({&source, std::move(request)});
}

void TaskPool::add(TaskSource& source) {
  const PoolLock held = lock();
  sources_.push_back(&source);
  if (helpers_.empty()) return;
  ++changes_;
  task_ready_.notify_all();
}

void TaskPool::remove(TaskSource& source) noexcept {
  PoolLock held = lock();
  std::erase(sources_, &source);
  if (source.running_tasks_ != 0) {
    stop_.raised = true;
    task_ended_.wait(held, [&source] { return source.running_tasks_ == 0; });
    stop_.raised = false;
  }
  requests_.remove_if([&source](const Request& request) { return request.source == &source; });
  if (helpers_.empty()) return;
  ++changes_;
  task_ready_.notify_all();
}

unsigned TaskPool::start_helpers(unsigned threads) {
  if (threads <= 1 || !backend_wakeup_.open()) return 1;
  unsigned number = 1;
  for (; number < threads; ++number) {
    if (helpers_.size() < number) helpers_.push_back(std::make_unique<Helper>());
    Helper& helper = *helpers_[number - 1];
    if (helper.running) continue;
    helper.thread.join();  // An earlier thread of this number needs the lock no more.
    helper.running = helper.thread.start([this, number] { help(number); });
    if (!helper.running) break;
  }
  most_threads_ = std::max(most_threads_, number);
  return number;
}

void TaskPool::stop_helpers() noexcept {
  if (helpers_.empty()) return;
  {
    const PoolLock held = lock();
    stop_.raised = helpers_must_end_ = true;
    ++changes_;
  }
  task_ready_.notify_all();
  for (const std::unique_ptr<Helper>& helper : helpers_) helper->thread.join();
  helpers_.clear();
  stop_.raised = helpers_must_end_ = false;
  helper_error_ = nullptr;
}

void TaskPool::raise_helper_error() const {
  if (helper_error_) std::rethrow_exception(helper_error_);
}

void TaskPool::work_or_wait(PoolLock& lock) {
  if (!requests_.empty()) {
    const Request request = std::move(requests_.front());
    requests_.pop_front();
    request.serve(lock);
    return announce_tasks();
  }
  if (TaskSource* source = ready_source(0)) {
    take_backend_core();
    return run_task(*source, {0, backend_}, lock);
  }
  if (spin_for_change(lock)) return;
  backend_sleeps_ = true;
  lock.unlock();
  backend_.wait_for(backend_wakeup_.descriptor());
  backend_wakeup_.clear();
}

void TaskPool::help(unsigned number) noexcept {
  constexpr auto kCoreRetry = std::chrono::milliseconds(4);
  const auto is_exhausted = [number](const TaskSource* source) {
    return source->is_exhausted(number);
  };
  PoolLock held = lock();
  while (!helpers_must_end_ && !helper_error_) {
    TaskSource* source = stop_.requested() ? nullptr : ready_source(number);
    if (source == nullptr) {
      // Ending now spares the backend the wait for this thread later.
      if (std::ranges::all_of(sources_, is_exhausted)) break;
      if (!spin_for_change(held)) task_ready_.wait(held);
    } else if (!take_helper_core(number)) {
      task_ready_.wait_for(held, kCoreRetry);
    } else {
      try {
        run_task(*source, {number, stop_}, held);
      } catch (...) {
        helper_error_ = std::current_exception();
      }
      task_ended_.notify_one();
      if (std::exchange(backend_sleeps_, false)) backend_wakeup_.signal();
    }
  }
  helpers_[number - 1]->running = false;
}

TaskSource* TaskPool::ready_source(unsigned thread) const {
  const auto found = std::find_if(sources_.rbegin(), sources_.rend(), [thread](const auto* source) {
    return source->has_ready_task(thread);
  });
  return found != sources_.rend() ? *found : nullptr;
}

void TaskPool::run_task(TaskSource& source, const PoolThread& thread, PoolLock& lock) {
  const auto end_task = [&] {
    give_back_core();
    if (!lock) relock(lock);
    --source.running_tasks_;
    ++changes_;
  };
  ++source.running_tasks_;
  try {
    source.run_ready_task(thread, lock);
  } catch (...) {
    end_task();
    throw;
  }
  end_task();
}

bool TaskPool::spin_for_change(PoolLock& lock) {
  if (sources_.empty() || !sources_.back()->has_brief_tasks()) return false;
  const auto changed = [this, before = changes_.load()] { return changes_ != before; };
  lock.unlock();
  spin_until(changed, kSpinTime);
  relock(lock);
  return changed();
}

bool TaskPool::take_helper_core(unsigned number) const {
  return cores_.background ? cores_.budget.busy() + number < cores_.count
                           : cores_.budget.try_take(cores_.count);
}

void TaskPool::take_backend_core() const {
  if (!cores_.background) cores_.budget.take();
}

void TaskPool::give_back_core() const {
  if (!cores_.background) cores_.budget.give_back();
}

SharedLoop::SharedLoop(TaskPool& pool, unsigned threads, Step step)
    : pool_(pool), step_(std::move(step)), has_left_(threads) {
  const TaskPool::Cores& cores = pool.cores_;
  const unsigned free_cores = cores.count - std::min(cores.count, cores.budget.busy());
  pool.add(*this);
  try {
    const PoolLock lock = pool.lock();
    pool.start_helpers(std::min(threads, free_cores));
  } catch (...) {
    pool.remove(*this);
    throw;
  }
  pool.take_backend_core();
}

SharedLoop::~SharedLoop() {
  pool_.remove(*this);
  pool_.give_back_core();
}

void SharedLoop::finish() {
  PoolLock lock = pool_.lock();
  has_left_.assign(has_left_.size(), true);
  pool_.task_ended_.wait(lock, [this] { return running_steps_ == 0; });
}

void SharedLoop::run_ready_task(const PoolThread& thread, PoolLock& lock) {
  ++running_steps_;
  lock.unlock();
  bool goes_on = false;
  try {
    goes_on = step_(thread);
  } catch (const std::exception&) {
    // The backend does the step itself, and meets the same error if it lasts.
  }
  TaskPool::relock(lock);
  --running_steps_;
  if (!goes_on) has_left_[thread.number] = true;
}

}  // namespace raw_fdw

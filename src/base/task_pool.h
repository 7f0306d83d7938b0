#pragma once

// The scheduler. Every thread that raw_fdw starts belongs to a TaskPool.

#include <atomic>
#include <condition_variable>
#include <exception>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <vector>

#include "base/backend.h"
#include "base/threads.h"

namespace raw_fdw {

using PoolLock = std::unique_lock<std::mutex>;

/// The thread that runs a task.
struct PoolThread {
  /// The backend is 0, and the pool's own threads, its *helpers*, count from 1. No two threads have
  /// the same number at once, so it can index state that is kept for each thread.
  unsigned number;
  /// What tasks on this thread poll. For a number, it stays the same as long as the pool lives.
  const Cancellation& cancellation;
};

/// Hands tasks to a pool. The pool's lock guards whatever decides which tasks are ready, and is
/// held whenever the pool calls these methods.
class TaskSource {
 public:
  virtual ~TaskSource() = default;

  virtual bool has_ready_task(unsigned thread) const = 0;
  /// Runs one or a few of the ready tasks. It unlocks while it works, and returns with the lock. A
  /// task that is cancelled must become ready again. It must not call PostgreSQL, even on the
  /// backend. What it throws on a helper is raised by TaskPool::raise_helper_error().
  virtual void run_ready_task(const PoolThread& thread, PoolLock& lock) = 0;
  /// Whether `thread` need not wait for further tasks.
  virtual bool is_exhausted(unsigned thread) const = 0;
  /// Whether tasks take so little time that an idle thread should spin before it sleeps.
  virtual bool has_brief_tasks() const { return false; }

 private:
  friend class TaskPool;
  unsigned running_tasks_ = 0;
};

/// Runs the tasks of its sources on the backend and on helper threads. The source that was added
/// last goes first, since the backend is waiting for it.
///
/// Helpers are started on request, block all signals, and end when all sources are exhausted. They
/// work only while the server's scans together leave a core for them. A task that needs PostgreSQL
/// is parked by its source, which puts a request into the backend's queue.
///
/// Only the backend may call the methods, except for the first three groups below.
class TaskPool {
 public:
  /// For so long an idle thread spins, if tasks are brief.
  static constexpr Nanos kSpinTime = 40'000;

  struct Cores {
    CoreBudget& budget;
    unsigned count = 1;
    /// Whether the pool works for no query. Its threads then give way to those of queries, and do
    /// not count as busy cores.
    bool background = false;
  };

  TaskPool(Cores cores, Backend& backend) : cores_(cores), backend_(backend) {}
  TaskPool(const TaskPool&) = delete;
  TaskPool& operator=(const TaskPool&) = delete;
  ~TaskPool() { stop_helpers(); }

  // These two spin briefly before they block.
  PoolLock lock() const;
  static void relock(PoolLock& lock);

  /// Says that tasks may have become ready. Requires the lock.
  void announce_tasks();

  /// Queues work that only the backend can do. It is called and returns with the lock, and unlocks
  /// before it calls PostgreSQL. Requires the lock.
  void ask_backend(const TaskSource& source, std::function<void(PoolLock&)> request);

  /// `source` must be removed, or the helpers stopped, before it is destroyed.
  void add(TaskSource& source);
  /// Drops the source's requests, and returns once none of its tasks runs. If any does, all running
  /// tasks of the pool are cancelled.
  void remove(TaskSource& source) noexcept;
  /// Starts helpers until there are `threads` with the backend, and returns how many there are.
  /// That is fewer if the system has none to give, which only costs speed. Requires the lock.
  unsigned start_helpers(unsigned threads);
  /// Cancels what the helpers are running, waits until they have ended, and drops their error.
  void stop_helpers() noexcept;
  /// The most threads that there have been, with the backend.
  unsigned most_threads() const { return most_threads_; }

  /// Requires the lock.
  void raise_helper_error() const;
  /// Serves a request, or else runs a ready task, or else waits until a helper has ended a task or
  /// an interrupt arrives. It may return without the lock.
  void work_or_wait(PoolLock& lock);

 private:
  friend class SharedLoop;

  struct StopFlag final : Cancellation {
    bool requested() const noexcept override { return raised.load(std::memory_order_relaxed); }
    std::atomic<bool> raised = false;
  };
  struct Helper {
    ThreadGroup thread;
    bool running = false;
  };
  struct Request {
    const TaskSource* source;
    std::function<void(PoolLock&)> serve;
  };

  void help(unsigned number) noexcept;
  TaskSource* ready_source(unsigned thread) const;
  /// Gives back the thread's core afterwards.
  void run_task(TaskSource& source, const PoolThread& thread, PoolLock& lock);
  /// Returns whether anything has changed. It tries only while tasks are brief.
  bool spin_for_change(PoolLock& lock);

  bool take_helper_core(unsigned number) const;
  void take_backend_core() const;
  void give_back_core() const;

  Cores cores_;
  Backend& backend_;

  mutable std::mutex mutex_;
  std::vector<TaskSource*> sources_;
  std::list<Request> requests_;
  std::vector<std::unique_ptr<Helper>> helpers_;  ///< By their numbers, less one.
  unsigned most_threads_ = 1;
  std::exception_ptr helper_error_;
  bool helpers_must_end_ = false;
  bool backend_sleeps_ = false;
  StopFlag stop_;
  /// Counts the events that a spinning thread waits for. It is written under the lock.
  std::atomic<uint64_t> changes_ = 0;
  std::condition_variable task_ready_;
  std::condition_variable task_ended_;
  Event backend_wakeup_;
};

/// While it lives, a pool's helpers join in a loop that the backend is running. They only spare the
/// backend work: a helper whose step throws just leaves the loop.
class SharedLoop final : private TaskSource {
 public:
  /// Does one bounded step, and returns whether this thread should take another.
  using Step = std::function<bool(const PoolThread&)>;

  /// Uses at most `threads` with the backend, and starts no helper for which no core is free.
  SharedLoop(TaskPool& pool, unsigned threads, Step step);
  SharedLoop(const SharedLoop&) = delete;
  SharedLoop& operator=(const SharedLoop&) = delete;
  /// Cancels the steps that are running.
  ~SharedLoop() override;

  /// Whether a helper is in the middle of a step.
  bool is_helped() const { return running_steps_ != 0; }
  /// Lets no further step begin, and waits for those that are running.
  void finish();

 private:
  bool has_ready_task(unsigned thread) const override { return !is_exhausted(thread); }
  void run_ready_task(const PoolThread& thread, PoolLock& lock) override;
  bool is_exhausted(unsigned thread) const override {
    return thread == 0 || thread >= has_left_.size() || has_left_[thread];
  }

  TaskPool& pool_;
  Step step_;
  std::vector<bool> has_left_;  ///< By thread.
  std::atomic<unsigned> running_steps_ = 0;
};

}  // namespace raw_fdw

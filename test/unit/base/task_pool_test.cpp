#include "base/task_pool.h"

#include <gtest/gtest.h>

#include <array>
#include <latch>
#include <thread>

#include "scan/test_host.h"

namespace raw_fdw {
namespace {

/// Numbered tasks, of which every third needs the backend before it counts as done.
class NumberedTasks final : public TaskSource {
 public:
  NumberedTasks(TaskPool& pool, size_t count) : runs(count), pool_(pool) {}

  /// On the backend, until all are done.
  void run_all() {
    while (true) {
      PoolLock lock = pool_.lock();
      pool_.raise_helper_error();
      if (done_ == runs.size()) return;
      pool_.work_or_wait(lock);
    }
  }

  bool has_ready_task(unsigned /*thread*/) const override { return next_ < runs.size(); }
  bool is_exhausted(unsigned thread) const override { return !has_ready_task(thread); }

  void run_ready_task(const PoolThread& thread, PoolLock& lock) override {
    const size_t task = next_++;
    lock.unlock();
    work(thread);
    ++runs[task];
    TaskPool::relock(lock);
    if (task % 3 != 0) {
      ++done_;
      return;
    }
    pool_.ask_backend(*this, [this](PoolLock& /*lock*/) {
      EXPECT_EQ(std::this_thread::get_id(), backend_);
      ++done_;
    });
  }

  std::function<void(const PoolThread&)> work = [](const PoolThread&) {};
  std::vector<int> runs;

 private:
  TaskPool& pool_;
  const std::thread::id backend_ = std::this_thread::get_id();
  size_t next_ = 0;
  size_t done_ = 0;
};

class TaskPoolTest : public testing::Test {
 protected:
  static constexpr unsigned kCores = 40;

  ~TaskPoolTest() override { EXPECT_EQ(budget.busy(), 0); }

  unsigned start_helpers(unsigned threads) {
    const PoolLock lock = pool.lock();
    return pool.start_helpers(threads);
  }

  TestHost host;
  CoreBudget budget;
  TaskPool pool{{budget, kCores}, host};
};

TEST_F(TaskPoolTest, RunsEachTaskOnceOnAsManyThreadsAsThereAreCores) {
  NumberedTasks tasks(pool, 1000);
  // No thread gets past its first task until all have one.
  std::latch all_working(kCores);
  std::array<bool, kCores> has_worked{};
  tasks.work = [&](const PoolThread& thread) {
    if (!std::exchange(has_worked.at(thread.number), true)) all_working.arrive_and_wait();
  };
  pool.add(tasks);
  ASSERT_EQ(start_helpers(kCores), kCores);
  tasks.run_all();
  pool.stop_helpers();
  EXPECT_EQ(tasks.runs, std::vector(1000, 1));
}

TEST_F(TaskPoolTest, LeavesAllToTheBackendWhileOthersHaveTheCores) {
  for (unsigned i = 0; i < kCores; ++i) budget.take();
  NumberedTasks tasks(pool, 100);
  tasks.work = [](const PoolThread& thread) { EXPECT_EQ(thread.number, 0); };
  pool.add(tasks);
  start_helpers(4);
  tasks.run_all();
  pool.stop_helpers();
  EXPECT_EQ(tasks.runs, std::vector(100, 1));
  for (unsigned i = 0; i < kCores; ++i) budget.give_back();
}

TEST_F(TaskPoolTest, RaisesOnTheBackendWhatAHelperThrew) {
  NumberedTasks tasks(pool, 2);
  std::latch both_working(2);
  tasks.work = [&](const PoolThread& thread) {
    both_working.arrive_and_wait();
    if (thread.number != 0) throw std::bad_alloc();
  };
  pool.add(tasks);
  start_helpers(2);
  EXPECT_THROW(tasks.run_all(), std::bad_alloc);
  pool.stop_helpers();
}

TEST_F(TaskPoolTest, CancelsTheStepsOfALoopThatEndsAndServesTheNext) {
  for (int round = 0; round < 20; ++round) {
    std::latch stepping(3);
    std::atomic<int> cancelled = 0;
    {
      const SharedLoop loop(pool, 3, [&](const PoolThread& thread) {
        stepping.count_down();
        while (!thread.cancellation.requested()) std::this_thread::yield();
        return ++cancelled != 0;
      });
      stepping.arrive_and_wait();
      EXPECT_TRUE(loop.is_helped());
    }
    ASSERT_EQ(cancelled, 2);
  }
  EXPECT_EQ(pool.most_threads(), 3);
}

}  // namespace
}  // namespace raw_fdw

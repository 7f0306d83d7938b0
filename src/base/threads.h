#pragma once

#include <atomic>
#include <functional>
#include <thread>
#include <vector>

#include "base/descriptor.h"
#include "base/stopwatch.h"

namespace raw_fdw {

/// The cores that this process may use: its affinity mask, capped by its cgroup's CPU quota.
unsigned usable_cores();

/// Starting and joining a thread takes about a third of this, so briefer work goes without.
inline constexpr Nanos kWorthAThread = 300'000;

/// Threads that block every signal, so that PostgreSQL's handlers run on the main thread only.
class ThreadGroup {
 public:
  ~ThreadGroup() { join(); }

  /// Returns false if the system has no thread to give. `body` must not throw.
  bool start(std::function<void()> body) noexcept;
  void join() noexcept;
  size_t size() const { return threads_.size(); }

 private:
  std::vector<std::thread> threads_;
};

/// A wake-up that can be awaited with poll(), and so together with PostgreSQL's latch.
class Event {
 public:
  /// Returns false if the system has no descriptor to give.
  bool open() noexcept;
  void signal() const noexcept;
  void clear() const noexcept;
  int descriptor() const { return descriptor_.number(); }

 private:
  Descriptor descriptor_;
};

/// Counts the threads that are working for scans. It lives in shared memory, so that the scans of
/// all connections together keep to the machine's cores.
class CoreBudget {
 public:
  /// Takes a core unless `limit` are taken.
  bool try_take(unsigned limit) noexcept {
    unsigned busy = busy_.load(std::memory_order_relaxed);
    while (busy < limit) {
      if (busy_.compare_exchange_weak(busy, busy + 1, std::memory_order_relaxed)) return true;
    }
    return false;
  }

  /// Takes a core in any case: a backend never waits for permission to do its own work.
  void take() noexcept { busy_.fetch_add(1, std::memory_order_relaxed); }
  void give_back() noexcept { busy_.fetch_sub(1, std::memory_order_relaxed); }
  unsigned busy() const noexcept { return busy_.load(std::memory_order_relaxed); }

 private:
  std::atomic<unsigned> busy_ = 0;
};

}  // namespace raw_fdw

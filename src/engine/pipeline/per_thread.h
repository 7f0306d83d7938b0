#pragma once

#include <exception>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

namespace raw_fdw {

/// A sink's states, by the numbers of their threads.
template <typename State>
class PerThread {
 public:
  /// Returns the thread's state, which is made from `arguments` the first time. Thread-safe.
  template <typename... Arguments>
  State& of(unsigned thread, Arguments&&... arguments) {
    const std::lock_guard lock(mutex_);
    if (states_.size() <= thread) states_.resize(thread + 1);
    std::unique_ptr<State>& state = states_[thread];
    if (!state) state = std::make_unique<State>(std::forward<Arguments>(arguments)...);
    return *state;
  }

  /// Gives up the states that have been made. No thread may be using one.
  std::vector<std::unique_ptr<State>> release() {
    std::erase(states_, nullptr);
    return std::exchange(states_, {});
  }

 private:
  std::mutex mutex_;
  std::vector<std::unique_ptr<State>> states_;
};

/// Guards the work on one such state. A scan raises errors in the order of its chunks, so a thread
/// may be given other rows after its work has failed halfway. It then fails again.
class FailureGuard {
 public:
  template <typename Work>
  void run(Work work) {
    if (error_) std::rethrow_exception(error_);
    try {
      work();
    } catch (...) {
      error_ = std::current_exception();
      throw;
    }
  }

 private:
  std::exception_ptr error_;
};

}  // namespace raw_fdw

#pragma once

#include <algorithm>
#include <atomic>

#include "base/stopwatch.h"

namespace raw_fdw {

/// The time that a pass's threads may spend on partitions. They earn it by scanning. Thread-safe.
class PartitionBudget {
 public:
  void reset(Nanos credit) {
    balance_ = credit;
    spent_ = 0;
    refused_ = 0;
    threads_ = 1;
  }

  /// The number of threads that the pass has.
  void set_threads(unsigned threads) { threads_ = threads; }
  unsigned threads() const { return threads_; }

  void earn(Nanos time) { balance_ += time; }

  /// Takes `time` if the balance covers it.
  bool try_spend(Nanos time) {
    if (balance_ < time) {
      refused_ = time;
      return false;
    }
    spend(time);
    return true;
  }

  /// `time` may be negative, to correct an estimate.
  void spend(Nanos time) {
    balance_ -= time;
    spent_ += time;
  }

  Nanos spent() const { return spent_; }

  /// For the next pass: a debt, or what was saved towards work that had to wait.
  Nanos left_over() const { return std::min<Nanos>(balance_, refused_); }

 private:
  std::atomic<Nanos> balance_ = 0;
  std::atomic<Nanos> spent_ = 0;
  std::atomic<Nanos> refused_ = 0;
  std::atomic<unsigned> threads_ = 1;
};

}  // namespace raw_fdw

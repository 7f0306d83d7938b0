#pragma once

#include <atomic>
#include <cstddef>

namespace raw_fdw {

/// Counts the private memory that operators have borrowed beyond their own share. It lives in
/// shared memory, so that the queries of all connections together keep to one limit.
class MemoryBudget {
 public:
  /// Takes `bytes`, unless more than `limit` would then be taken.
  bool try_take(size_t bytes, size_t limit) noexcept {
    size_t taken = taken_.load(std::memory_order_relaxed);
    while (taken + bytes <= limit) {
      if (taken_.compare_exchange_weak(taken, taken + bytes, std::memory_order_relaxed))
        return true;
    }
    return false;
  }

  void give_back(size_t bytes) noexcept { taken_.fetch_sub(bytes, std::memory_order_relaxed); }
  size_t taken() const noexcept { return taken_.load(std::memory_order_relaxed); }

 private:
  std::atomic<size_t> taken_ = 0;
};

}  // namespace raw_fdw

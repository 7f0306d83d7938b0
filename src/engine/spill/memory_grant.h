#pragma once

#include <atomic>
#include <cstddef>
#include <mutex>
#include <utility>

#include "base/memory_budget.h"

namespace raw_fdw {

/// The memory of one operator: its own share, and what it can borrow from the server's budget. It
/// only counts. The operator allocates first, and spills for as long as the grant is exceeded.
/// Thread-safe.
class MemoryGrant {
 public:
  struct Limits {
    size_t own_bytes;
    MemoryBudget& budget;
    size_t budget_bytes;  ///< The most that all grants together may borrow.
  };

  explicit MemoryGrant(const Limits& limits) : limits_(limits) {}
  MemoryGrant(const MemoryGrant&) = delete;
  MemoryGrant& operator=(const MemoryGrant&) = delete;
  ~MemoryGrant() { close(); }

  const Limits& limits() const { return limits_; }
  bool is_exceeded() const { return is_exceeded_.load(std::memory_order_relaxed); }
  /// Whether `bytes` more would be within the grant.
  bool has_room_for(size_t bytes);
  size_t peak_bytes() const;

  /// Gives back what was borrowed, and never touches the budget again. A process that exits calls
  /// this in time, though it may never destroy the grant.
  void close() noexcept;

 private:
  friend class Reservation;

  void change(size_t from, size_t to) noexcept;
  /// Borrows or gives back, so as to have `bytes` in all, and returns whether it has them. Requires
  /// the mutex.
  bool cover(size_t bytes) noexcept;

  const Limits limits_;
  mutable std::mutex mutex_;
  size_t used_ = 0;
  size_t peak_ = 0;
  size_t borrowed_ = 0;
  bool is_closed_ = false;
  std::atomic<bool> is_exceeded_ = false;
};

/// The part of a grant that one structure uses. The grant must outlive it.
class Reservation {
 public:
  explicit Reservation(MemoryGrant& grant) : grant_(&grant) {}
  Reservation(Reservation&& other) noexcept
      : grant_(other.grant_), bytes_(std::exchange(other.bytes_, 0)) {}
  Reservation& operator=(Reservation&& other) noexcept {
    std::swap(grant_, other.grant_);
    std::swap(bytes_, other.bytes_);
    return *this;
  }
  ~Reservation() { resize(0); }

  size_t bytes() const { return bytes_; }

  void resize(size_t bytes) noexcept {
    if (bytes != bytes_) grant_->change(std::exchange(bytes_, bytes), bytes);
  }

 private:
  MemoryGrant* grant_;
  size_t bytes_ = 0;
};

}  // namespace raw_fdw

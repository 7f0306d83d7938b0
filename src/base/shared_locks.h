#pragma once

// Locks for memory that processes share. They are POSIX's, because threads cannot take LWLocks. A
// process that dies holding one makes PostgreSQL restart all others and discard the memory.

#include <pthread.h>

#include <chrono>

namespace raw_fdw {

/// For std::lock_guard, and for brief work.
class SharedMemoryMutex {
 public:
  SharedMemoryMutex();
  SharedMemoryMutex(const SharedMemoryMutex&) = delete;

  void lock() noexcept;
  void unlock() noexcept { pthread_mutex_unlock(&mutex_); }

 private:
  pthread_mutex_t mutex_{};
};

/// Admits many readers or one writer, and nobody waits for it without a limit. For std::shared_lock
/// and std::unique_lock. A writer that waits does not hold readers up.
class Latch {
 public:
  Latch();
  Latch(const Latch&) = delete;

  bool try_lock_for(std::chrono::nanoseconds patience) noexcept;
  bool try_lock_shared_for(std::chrono::nanoseconds patience) noexcept;
  void unlock() noexcept { pthread_rwlock_unlock(&lock_); }
  void unlock_shared() noexcept { unlock(); }

 private:
  pthread_rwlock_t lock_{};
};

}  // namespace raw_fdw

#pragma once

// Locks for memory that processes share. They are POSIX's, because threads cannot take LWLocks. A
// process that dies holding one makes PostgreSQL restart all others and discard the memory.

#include <pthread.h>

#include <chrono>

namespace raw_fdw {

/// A mutex for std::lock_guard. It spins before it sleeps, so it should guard only brief work.
class SharedMemoryMutex {
 public:
  SharedMemoryMutex();
  SharedMemoryMutex(const SharedMemoryMutex&) = delete;

  void lock() noexcept;
  void unlock() noexcept { pthread_mutex_unlock(&mutex_); }

 private:
  pthread_mutex_t mutex_{};
};

/// A reader-writer lock for std::shared_lock and std::unique_lock, on which every wait has a
/// timeout. A waiting writer does not hold up readers.
class Latch {
 public:
  Latch();
  Latch(const Latch&) = delete;

  bool try_lock_for(std::chrono::nanoseconds timeout) noexcept;
  bool try_lock_shared_for(std::chrono::nanoseconds timeout) noexcept;
  void unlock() noexcept { pthread_rwlock_unlock(&lock_); }
  void unlock_shared() noexcept { unlock(); }

 private:
  pthread_rwlock_t lock_{};
};

}  // namespace raw_fdw

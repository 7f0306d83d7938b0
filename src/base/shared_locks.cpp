#include "base/shared_locks.h"

#include "base/spin.h"

namespace raw_fdw {
namespace {

timespec deadline(std::chrono::nanoseconds timeout) {
  const std::chrono::nanoseconds time =
      std::chrono::system_clock::now().time_since_epoch() + timeout;
  const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
  return {.tv_sec = seconds.count(), .tv_nsec = (time - seconds).count()};
}

}  // namespace

SharedMemoryMutex::SharedMemoryMutex() {
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
  pthread_mutex_init(&mutex_, &attributes);
  pthread_mutexattr_destroy(&attributes);
}

void SharedMemoryMutex::lock() noexcept {
  if (spin_until([this] { return pthread_mutex_trylock(&mutex_) == 0; }, kLockSpin)) return;
  pthread_mutex_lock(&mutex_);
}

Latch::Latch() {
  pthread_rwlockattr_t attributes;
  pthread_rwlockattr_init(&attributes);
  pthread_rwlockattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
  pthread_rwlock_init(&lock_, &attributes);
  pthread_rwlockattr_destroy(&attributes);
}

bool Latch::try_lock_for(std::chrono::nanoseconds timeout) noexcept {
  if (pthread_rwlock_trywrlock(&lock_) == 0) return true;
  const timespec until = deadline(timeout);
  return pthread_rwlock_timedwrlock(&lock_, &until) == 0;
}

bool Latch::try_lock_shared_for(std::chrono::nanoseconds timeout) noexcept {
  if (pthread_rwlock_tryrdlock(&lock_) == 0) return true;
  const timespec until = deadline(timeout);
  return pthread_rwlock_timedrdlock(&lock_, &until) == 0;
}

}  // namespace raw_fdw

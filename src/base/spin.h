#pragma once

#include "base/stopwatch.h"

namespace raw_fdw {

/// Polls `done` for up to `timeout`, and returns its last answer. A thread that sleeps takes some
/// 50 µs to run again, so a wait that is usually shorter should spin first.
template <typename Predicate>
bool spin_until(Predicate done, Nanos timeout) {
  if (done()) return true;
  constexpr int kPausesPerPoll = 4;
  for (const Stopwatch watch; watch.elapsed() < timeout;) {
    for (int i = 0; i < kPausesPerPoll; ++i) {
#if defined(__x86_64__)
      __builtin_ia32_pause();
#endif
    }
    if (done()) return true;
  }
  return false;
}

/// How long to spin for a lock that is only ever held briefly.
inline constexpr Nanos kLockSpin = 10'000;

}  // namespace raw_fdw

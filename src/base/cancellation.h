#pragma once

#include <cstddef>
#include <exception>

namespace raw_fdw {

/// Unwinds work that is no longer wanted. It is never shown to the user.
class Cancelled : public std::exception {};

/// Tells long-running work that it should stop. Every long loop polls it, on the thread that runs
/// the loop.
class Cancellation {
 public:
  virtual ~Cancellation() = default;
  virtual bool requested() const noexcept = 0;

  void check() const {
    if (requested()) throw Cancelled();
  }

  /// For a tight loop: checks only when `count` reaches a multiple of about a million.
  void check_at(size_t count) const {
    if (count % (1 << 20) == 0) [[unlikely]] {
      check();
    }
  }
};

/// A Cancellation that is never requested, for work that is known to be short.
inline const Cancellation& never_cancelled() {
  static const struct : Cancellation {
    bool requested() const noexcept override { return false; }
  } never;
  return never;
}

}  // namespace raw_fdw

#pragma once

#include <exception>

namespace raw_fdw {

/// Unwinds work that is no longer wanted. It is never shown to the user.
class Cancelled : public std::exception {};

/// Polled by every long loop, on the thread that runs it.
class Cancellation {
 public:
  virtual ~Cancellation() = default;
  virtual bool requested() const noexcept = 0;

  void check() const {
    if (requested()) throw Cancelled();
  }
};

}  // namespace raw_fdw

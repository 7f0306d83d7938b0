#pragma once

#include "base/cancellation.h"

namespace raw_fdw {

/// The one thread of a process that may call PostgreSQL. No other thread may use this object.
///
/// check_interrupts() may end the process without unwinding the stack. So long work polls
/// requested(), unwinds first, and checks for interrupts when its stack holds no lock and no pin.
class Backend : public Cancellation {
 public:
  /// Throws if the statement was cancelled.
  virtual void check_interrupts() = 0;
  /// Sleeps until `descriptor` is readable or an interrupt arrives.
  virtual void wait_for(int descriptor) = 0;

  /// Runs `work`, which polls this object. If an interrupt stops the work and turns out to be
  /// harmless, the work is started again.
  template <typename Work>
  auto run_interruptibly(Work work) {
    while (true) {
      check_interrupts();
      try {
        return work();
      } catch (const Cancelled&) {
        continue;
      }
    }
  }
};

}  // namespace raw_fdw

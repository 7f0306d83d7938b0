#pragma once

#include "base/cancellation.h"

namespace raw_fdw {

/// What a scan needs of the process that runs it. Only the scan's own thread calls this.
///
/// check_interrupts() may end the process without unwinding. So long work polls requested(),
/// unwinds first, and calls it with nothing shared on the stack.
class Host : public Cancellation {
 public:
  /// Throws if the statement was cancelled.
  virtual void check_interrupts() = 0;

  /// Sleeps until `descriptor` is readable or an interrupt arrives.
  virtual void wait_for(int descriptor) = 0;

  /// Runs work that polls this host and can be started again.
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

#pragma once

#include <atomic>
#include <cstdint>

#include "base/cancellation.h"
#include "base/stopwatch.h"
#include "scan/native_store.h"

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

  /// Says up to where in the file the scan has come.
  virtual void note_progress(uint64_t /*offset*/) noexcept {}

  /// Null if there are no native tables to be read.
  virtual NativeStore* native_store() { return nullptr; }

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

/// What a helper thread polls in place of the host.
struct StopFlag final : Cancellation {
  std::atomic<bool> raised = false;
  bool requested() const noexcept override { return raised.load(std::memory_order_relaxed); }
};

}  // namespace raw_fdw

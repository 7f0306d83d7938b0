#pragma once

#include <poll.h>

#include <stdexcept>

#include "base/error.h"
#include "scan/host.h"

namespace raw_fdw {

/// Interrupts a scan at the nth time that it looks for an interrupt.
class TestHost final : public Host {
 public:
  bool requested() const noexcept override { return ++polls_ >= interrupt_at; }

  void check_interrupts() override {
    if (!requested()) return;
    interrupt_at = UINT64_MAX;
    if (cancels) throw Error("57014", "canceling statement");
  }

  void wait_for(int descriptor) override {
    constexpr int kPatienceMillis = 60'000;
    pollfd request{descriptor, POLLIN, 0};
    if (poll(&request, 1, kPatienceMillis) == 0) throw std::logic_error("the scan hangs");
  }

  NativeStore* native_store() override { return store; }

  NativeStore* store = nullptr;
  uint64_t interrupt_at = UINT64_MAX;
  bool cancels = true;  ///< Otherwise the interrupt turns out to be harmless.

 private:
  mutable uint64_t polls_ = 0;
};

}  // namespace raw_fdw

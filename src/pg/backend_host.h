#pragma once

#include "pg/guard.h"
#include "scan/host.h"

namespace raw_fdw::pg {

/// A backend as the host of a scan.
class BackendHost final : public Host {
 public:
  bool requested() const noexcept override {
    return InterruptPending && (QueryCancelPending || ProcDiePending || ClientConnectionLost) &&
           INTERRUPTS_CAN_BE_PROCESSED();
  }

  void check_interrupts() override { check_for_interrupts(); }

  void wait_for(int descriptor) override {
    call(WaitLatchOrSocket, MyLatch, WL_LATCH_SET | WL_SOCKET_READABLE | WL_EXIT_ON_PM_DEATH,
         descriptor, -1L, PG_WAIT_EXTENSION);
    ResetLatch(MyLatch);
  }
};

}  // namespace raw_fdw::pg

#pragma once

#include "pg/api/guard.h"
#include "pg/server/native_tables.h"
#include "pg/server/progress.h"
#include "scan/host.h"

namespace raw_fdw::pg {

/// Thrown to end background work early, such as when its time is up or a lock is not free.
class GiveWay : public std::exception {};

/// Implements Host with PostgreSQL's interrupts, latch and native tables.
class BackendHost : public Host {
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

  void note_progress(uint64_t offset) noexcept override { progress.advance(offset); }

  NativeStore* native_store() override { return native_tables_in_use(); }

  /// Call progress.start() only if the host is part of an Owned. Otherwise an exit of the process
  /// could skip the destructor that frees the progress slot.
  Progress progress;
};

}  // namespace raw_fdw::pg

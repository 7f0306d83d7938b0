#include "pg/worker/idle_monitor.h"

#include "base/threads.h"
#include "pg/api/guard.h"
#include "pg/server/settings.h"
#include "tuner/idle_policy.h"

namespace raw_fdw::pg {

namespace {

long millis_since(const KernelTimes& times) {
  const std::chrono::duration<double> now = std::chrono::steady_clock::now().time_since_epoch();
  return std::lround((now.count() - times.wall) * 1e3);
}

/// Waits until `earlier` is half a window old, returns what has been idle since then, and replaces
/// `earlier` with the current times.
IdleResources measure(KernelTimes& earlier, uint64_t device) {
  for (long left = 0; (left = IdleMonitor::kWindowMillis / 2 - millis_since(earlier)) > 0;)
    wait_on_latch(left);
  const KernelTimes later = read_kernel_times(device);
  const IdleResources idle = idle_between(std::exchange(earlier, later), later);
  const std::optional<unsigned> assumed = assumed_idle_cores();
  return assumed ? IdleResources{.cores = static_cast<double>(*assumed), .disk = 1} : idle;
}

}  // namespace

void IdleMonitor::update() {
  if (millis_since(earlier_) < kWindowMillis) return;
  IdleResources idle = measure(earlier_, 0);
  if (is_idleness_uncertain(idle)) idle = measure(earlier_, 0);
  threads_ = std::min(idle_threads(idle, earlier_.quota), usable_cores());
}

bool IdleMonitor::has_idle_disk(uint64_t device) {
  const auto [entry, is_new] = disks_.try_emplace(device);
  Disk& disk = entry->second;
  if (is_new) disk.earlier = read_kernel_times(device);
  if (is_new || millis_since(disk.earlier) >= kWindowMillis) {
    disk.idle = raw_fdw::has_idle_disk(measure(disk.earlier, device));
  }
  return disk.idle;
}

void wait_on_latch(long millis, int descriptor) {
  call([=] {
    const int events = WL_LATCH_SET | WL_EXIT_ON_PM_DEATH | (millis >= 0 ? WL_TIMEOUT : 0);
    descriptor < 0 ? WaitLatch(MyLatch, events, millis, PG_WAIT_EXTENSION)
                   : WaitLatchOrSocket(MyLatch, events | WL_SOCKET_READABLE, descriptor, millis,
                                       PG_WAIT_EXTENSION);
    ResetLatch(MyLatch);
    CHECK_FOR_INTERRUPTS();
    if (std::exchange(ConfigReloadPending, 0) != 0) ProcessConfigFile(PGC_SIGHUP);
  });
}

}  // namespace raw_fdw::pg

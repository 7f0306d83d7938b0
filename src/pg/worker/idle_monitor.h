#pragma once

#include <cstdint>

#include "base/kernel_statistics.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Measures which cores and disks other processes have left idle in the last window of about a
/// tenth of a second. The setting raw_fdw.debug_idle_cores replaces the results, but measuring
/// takes just as long.
class IdleMonitor {
 public:
  /// The kernel counts in hundredths of a second, so a shorter window would be mostly noise.
  static constexpr long kWindowMillis = 100;

  /// Assumes `threads` idle cores until the first window has passed.
  explicit IdleMonitor(unsigned threads) : threads_(threads) {}

  /// Ends the window if it is long enough, and starts the next. May sleep for half a window.
  void update();

  unsigned threads() const { return threads_; }

  /// Whether the disk is idle. `device` is a FileVersion's volume(). The first call for a device
  /// sleeps for half a window.
  bool has_idle_disk(uint64_t device);

 private:
  struct Disk {
    KernelTimes earlier;
    bool idle = false;
  };

  KernelTimes earlier_ = read_kernel_times(0);
  unsigned threads_;
  std::map<uint64_t, Disk> disks_;
};

/// Sleeps until the latch is set, `millis` have passed or `descriptor` is readable; a negative
/// argument turns its condition off. Then handles interrupts and reloads the configuration if that
/// is due.
void wait_on_latch(long millis, int descriptor = -1);

}  // namespace raw_fdw::pg

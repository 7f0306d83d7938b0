#pragma once

#include <cstdint>

#include "base/kernel_statistics.h"
#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// What other processes have left idle in the last tenth of a second or so. The setting
/// raw_fdw.debug_idle_cores replaces the measurements, but not their pace.
class Idleness {
 public:
  /// The kernel counts in hundredths of a second, so a shorter window would be mostly noise.
  static constexpr long kWindowMillis = 100;

  /// Until a window has passed, it assumes `threads`.
  explicit Idleness(unsigned threads) : threads_(threads) {}

  /// Ends the window if it is long enough, and starts the next. It may nap for half a window.
  void update();

  unsigned threads() const { return threads_; }

  /// Of the device of a FileVersion. The first call for one naps for half a window.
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

/// Sleeps until the latch is set or, unless they are negative, for `millis` or until `descriptor`
/// is readable. Then it handles interrupts and reloads.
void nap(long millis, int descriptor = -1);

}  // namespace raw_fdw::pg

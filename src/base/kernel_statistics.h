#pragma once

// What the kernel says of the machine's load. `root` is where /proc and /sys are.

#include <cstdint>
#include <filesystem>
#include <optional>

namespace raw_fdw {

/// The number of cores that this process's control group may use; absent without a quota.
std::optional<double> cpu_quota(const std::filesystem::path& root = "/");

/// A reading of the kernel's counters of time. They are in seconds, and only grow.
struct KernelTimes {
  double wall = 0;
  // The cores that this process may run on: their number, their idle time and their total time.
  unsigned cores = 0;
  double idle = 0;
  double total = 0;
  double own = 0;  ///< The processor time that this process has used.
  /// The quota of the process's control group in cores, and the time that all processes in that
  /// group have used.
  std::optional<double> quota{};
  double group = 0;
  double disk = 0;  ///< For how long the device had a request under way.
};

/// `device` is a FileVersion::volume(). A counter that cannot be read stays 0.
KernelTimes read_kernel_times(uint64_t device, const std::filesystem::path& root = "/");

/// What other processes left unused between two readings.
struct IdleResources {
  /// This process's own time counts as idle, though it may have been taken from others.
  double cores = 0;
  double own_cores = 0;
  /// The share of the time for which the disk was idle. This process's own requests count as use.
  double disk = 0;
};

IdleResources idle_between(const KernelTimes& before, const KernelTimes& after);

}  // namespace raw_fdw

#pragma once

// What the kernel says of the machine's load. `root` is where /proc and /sys are.

#include <cstdint>
#include <filesystem>
#include <optional>

namespace raw_fdw {

/// The cores that this process's control group may use; absent without a quota.
std::optional<double> cpu_quota(const std::filesystem::path& root = "/");

/// Counters that only grow, in seconds.
struct KernelTimes {
  double wall = 0;
  // Of the cores that this process may run on.
  unsigned cores = 0;
  double idle = 0;
  double total = 0;
  double own = 0;  ///< What this process has used.
  /// The quota of its control group, and what all processes under that have used.
  std::optional<double> quota{};
  double group = 0;
  double disk = 0;  ///< For how long the device had a request under way.
};

/// `device` is a FileVersion's. What cannot be read stays 0.
KernelTimes read_kernel_times(uint64_t device, const std::filesystem::path& root = "/");

/// What other processes left unused between two readings.
struct IdleResources {
  /// This process's own time counts as idle, though it may have been taken from others.
  double cores = 0;
  double own_cores = 0;
  double disk = 0;  ///< From 0 to 1. This process's own requests count as use.
};

IdleResources idle_between(const KernelTimes& before, const KernelTimes& after);

}  // namespace raw_fdw

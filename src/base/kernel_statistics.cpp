#include "base/kernel_statistics.h"

#include <sched.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <ctime>
#include <fstream>
#include <numeric>
#include <sstream>
#include <string>

namespace raw_fdw {
namespace {

using std::filesystem::path;

struct Quota {
  double cores;
  path folder;  ///< The folder of the control group that has the quota.
  bool version2;
};

/// Returns the quota in cores, or nothing for "max" and -1, which mean that there is none.
std::optional<double> read_quota(std::istream& quota_text, std::istream& period_text) {
  double quota = 0;
  double period = 0;
  if (!(quota_text >> quota) || !(period_text >> period) || quota <= 0 || period <= 0) {
    return std::nullopt;
  }
  return quota / period;
}

/// The limit of every ancestor applies. In a container, only the top of the path may exist.
std::optional<Quota> tightest_quota(const path& root) {
  std::optional<Quota> tightest;
  std::ifstream memberships(root / "proc/self/cgroup");
  for (std::string line; std::getline(memberships, line);) {
    const size_t first = line.find(':');
    const size_t second = line.find(':', first + 1);
    if (second == std::string::npos) continue;
    const std::string controllers = ',' + line.substr(first + 1, second - first - 1) + ',';
    const bool version2 = controllers == ",,";
    if (!version2 && controllers.find(",cpu,") == std::string::npos) continue;
    const path top = root / (version2 ? "sys/fs/cgroup" : "sys/fs/cgroup/cpu");
    for (path group = path(line.substr(second + 1)).relative_path();; group = group.parent_path()) {
      std::ifstream limit(top / group / (version2 ? "cpu.max" : "cpu.cfs_quota_us"));
      std::ifstream period(top / group / "cpu.cfs_period_us");
      const std::optional<double> cores = read_quota(limit, version2 ? limit : period);
      if (cores && (!tightest || *cores < tightest->cores)) {
        tightest = {*cores, version2 ? top / group : root / "sys/fs/cgroup/cpuacct" / group,
                    version2};
      }
      if (group.empty()) break;
    }
  }
  return tightest;
}

double group_seconds(const Quota& quota) {
  double used = 0;
  if (!quota.version2) {
    std::ifstream(quota.folder / "cpuacct.usage") >> used;
    return used / 1e9;
  }
  std::ifstream statistics(quota.folder / "cpu.stat");
  for (std::string name; statistics >> name >> used;) {
    if (name == "usage_usec") return used / 1e6;
  }
  return 0;
}

void read_cores(const path& root, KernelTimes& times) {
  cpu_set_t allowed;
  const bool known = sched_getaffinity(0, sizeof allowed, &allowed) == 0;
  const auto ticks_per_second = static_cast<double>(sysconf(_SC_CLK_TCK));
  std::ifstream statistics(root / "proc/stat");
  std::string line;
  std::getline(statistics, line);  // Skips the line that sums all cores.
  while (std::getline(statistics, line) && line.starts_with("cpu")) {
    std::istringstream fields(line.substr(3));
    unsigned core = 0;
    // user, nice, system, idle, iowait, irq, softirq, steal
    std::array<double, 8> ticks{};
    fields >> core;
    for (double& count : ticks) fields >> count;
    if (known && !CPU_ISSET(core, &allowed)) continue;
    ++times.cores;
    times.idle += (ticks[3] + ticks[4]) / ticks_per_second;
    times.total += std::accumulate(ticks.begin(), ticks.end(), 0.0) / ticks_per_second;
  }
}

double disk_seconds(const path& root, uint64_t device) {
  constexpr int kBusyMillisField = 10;
  std::ifstream statistics(root / "sys/dev/block" /
                           (std::to_string(major(device)) + ':' + std::to_string(minor(device))) /
                           "stat");
  double value = 0;
  for (int field = 0; field < kBusyMillisField; ++field) statistics >> value;
  return statistics ? value / 1e3 : 0;
}

double clock_seconds(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) / 1e9;
}

}  // namespace

std::optional<double> cpu_quota(const path& root) {
  const std::optional<Quota> quota = tightest_quota(root);
  return quota ? std::optional(quota->cores) : std::nullopt;
}

KernelTimes read_kernel_times(uint64_t device, const path& root) {
  KernelTimes times{.wall = clock_seconds(CLOCK_MONOTONIC),
                    .own = clock_seconds(CLOCK_PROCESS_CPUTIME_ID),
                    .disk = disk_seconds(root, device)};
  read_cores(root, times);
  if (const std::optional<Quota> quota = tightest_quota(root)) {
    times.quota = quota->cores;
    times.group = group_seconds(*quota);
  }
  return times;
}

IdleResources idle_between(const KernelTimes& before, const KernelTimes& after) {
  const double time = after.wall - before.wall;
  const double own = (after.own - before.own) / time;
  const double counted = after.total - before.total;
  // Some sandboxes count nothing. Then one core is taken to be idle.
  double cores = counted > 0 ? after.cores * (after.idle - before.idle) / counted + own : 1;
  if (after.quota)
    cores = std::min(cores, *after.quota - (after.group - before.group) / time + own);
  return {.cores = std::max(cores, 0.0),
          .own_cores = own,
          .disk = std::clamp(1 - (after.disk - before.disk) / time, 0.0, 1.0)};
}

}  // namespace raw_fdw

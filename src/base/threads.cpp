#include "base/threads.h"

#include <sched.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <climits>
#include <csignal>
#include <filesystem>
#include <fstream>
#include <string>

namespace raw_fdw {
namespace {

/// The cores that `quota` microseconds per `period` amount to. No quota reads as "max" or -1.
unsigned cores_for_quota(std::istream& quota_text, std::istream& period_text) {
  int64_t quota = 0;
  int64_t period = 0;
  if (!(quota_text >> quota) || !(period_text >> period) || quota <= 0 || period <= 0) {
    return UINT_MAX;
  }
  return static_cast<unsigned>((quota + period - 1) / period);
}

unsigned cgroup_cores() {
  const std::string root = "/sys/fs/cgroup";
  std::ifstream v1_quota(root + "/cpu/cpu.cfs_quota_us");
  std::ifstream v1_period(root + "/cpu/cpu.cfs_period_us");
  unsigned cores = cores_for_quota(v1_quota, v1_period);

  std::ifstream memberships("/proc/self/cgroup");
  for (std::string line; std::getline(memberships, line);) {
    if (!line.starts_with("0::/")) continue;
    // In cgroup v2 the limit of every ancestor applies.
    for (std::filesystem::path group = line.substr(3);; group = group.parent_path()) {
      std::ifstream limit(root + group.string() + "/cpu.max");
      cores = std::min(cores, cores_for_quota(limit, limit));
      if (!group.has_relative_path()) break;
    }
  }
  return cores;
}

unsigned affinity_cores() {
  cpu_set_t mask;
  if (sched_getaffinity(0, sizeof mask, &mask) != 0) return std::thread::hardware_concurrency();
  return CPU_COUNT(&mask);
}

}  // namespace

unsigned usable_cores() {
  static const unsigned cores = std::max(1U, std::min(affinity_cores(), cgroup_cores()));
  return cores;
}

bool ThreadGroup::start(std::function<void()> body) noexcept {
  // A thread inherits its creator's mask; blocking signals inside it would be too late.
  sigset_t all;
  sigset_t previous;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &previous);
  bool started = true;
  try {
    threads_.emplace_back(std::move(body));
  } catch (const std::exception&) {
    started = false;
  }
  pthread_sigmask(SIG_SETMASK, &previous, nullptr);
  return started;
}

void ThreadGroup::join() noexcept {
  for (std::thread& thread : threads_) thread.join();
  threads_.clear();
}

bool Event::open() noexcept {
  if (!descriptor_.valid()) descriptor_ = Descriptor(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  return descriptor_.valid();
}

void Event::signal() const noexcept { eventfd_write(descriptor(), 1); }

void Event::clear() const noexcept {
  eventfd_t count = 0;
  eventfd_read(descriptor(), &count);
}

}  // namespace raw_fdw

#include "base/threads.h"

#include <sched.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <climits>
#include <cmath>
#include <csignal>

#include "base/kernel_statistics.h"

namespace raw_fdw {
namespace {

unsigned cgroup_cores() {
  const std::optional<double> quota = cpu_quota();
  return quota ? static_cast<unsigned>(std::ceil(*quota)) : UINT_MAX;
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

#include "base/kernel_statistics.h"

#include <gtest/gtest.h>
#include <sched.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <fstream>
#include <string>

namespace raw_fdw {
namespace {

/// A folder with the files of /proc and /sys that a test writes.
class KernelStatistics : public testing::Test {
 protected:
  ~KernelStatistics() override { std::filesystem::remove_all(root); }

  void write(const std::string& name, const std::string& text) const {
    std::filesystem::create_directories((root / name).parent_path());
    std::ofstream(root / name) << text;
  }

  const std::filesystem::path root = testing::TempDir() + "kernel-" + std::to_string(getpid());
};

TEST_F(KernelStatistics, CountsOnlyTheCoresThatTheProcessMayUse) {
  const auto ticks = static_cast<double>(sysconf(_SC_CLK_TCK));
  write("proc/stat", "cpu  9 9 9 9 9 9 9 9 0 0\ncpu" + std::to_string(sched_getcpu()) +
                         " 100 0 50 300 20 0 0 30 70 0\ncpu1023 1 1 1 1 1 1 1 1 0 0\nintr 5\n");
  write("sys/dev/block/254:3/stat", " 1 2 3 4 5 6 7 8 9 2500 11\n");
  const KernelTimes times = read_kernel_times(makedev(254, 3), root);
  EXPECT_EQ(times.cores, 1);
  EXPECT_DOUBLE_EQ(times.idle, 320 / ticks);
  EXPECT_DOUBLE_EQ(times.total, 500 / ticks);
  EXPECT_DOUBLE_EQ(times.disk, 2.5);
  EXPECT_FALSE(times.quota);
  EXPECT_EQ(read_kernel_times(makedev(0, 20), root).disk, 0);
}

TEST_F(KernelStatistics, TakesTheTightestQuotaOfVersion2) {
  write("proc/self/cgroup", "0::/outer/inner\n");
  write("sys/fs/cgroup/outer/inner/cpu.max", "max 100000\n");
  write("sys/fs/cgroup/outer/cpu.max", "150000 100000\n");
  write("sys/fs/cgroup/outer/cpu.stat", "usage_usec 2500000\nuser_usec 7\n");
  write("sys/fs/cgroup/cpu.max", "400000 100000\n");
  EXPECT_EQ(cpu_quota(root), 1.5);
  EXPECT_EQ(read_kernel_times(0, root).group, 2.5);
}

TEST_F(KernelStatistics, FindsTheQuotaOfAContainerOfVersion1) {
  write("proc/self/cgroup", "3:cpuset:/\n2:cpu,cpuacct:/docker/unseen\n");
  write("sys/fs/cgroup/cpu/cpu.cfs_quota_us", "-1\n");
  write("sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n");
  EXPECT_FALSE(cpu_quota(root));
  write("sys/fs/cgroup/cpu/cpu.cfs_quota_us", "50000\n");
  write("sys/fs/cgroup/cpuacct/cpuacct.usage", "3000000000\n");
  EXPECT_EQ(cpu_quota(root), 0.5);
  EXPECT_EQ(read_kernel_times(0, root).group, 3);
}

TEST(IdleResources, AreWhatOthersLeft) {
  const KernelTimes start;
  KernelTimes later{.wall = 2, .cores = 8, .idle = 6, .total = 16, .own = 2, .disk = 0.5};
  EXPECT_DOUBLE_EQ(idle_between(start, later).cores, 4);
  EXPECT_DOUBLE_EQ(idle_between(start, later).disk, 0.75);
  later.quota = 2;
  later.group = 3;
  EXPECT_DOUBLE_EQ(idle_between(start, later).cores, 1.5);
  EXPECT_DOUBLE_EQ(idle_between(start, {.wall = 1}).cores, 1);
}

}  // namespace
}  // namespace raw_fdw

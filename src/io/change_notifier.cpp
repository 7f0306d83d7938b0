#include "io/change_notifier.h"

#include <linux/magic.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include <algorithm>
#include <array>

namespace raw_fdw {
namespace {

bool is_local_file(const std::string& path) {
  constexpr std::array<uint32_t, 8> kLocal = {
      EXT4_SUPER_MAGIC, XFS_SUPER_MAGIC, BTRFS_SUPER_MAGIC,     F2FS_SUPER_MAGIC,
      TMPFS_MAGIC,      RAMFS_MAGIC,     OVERLAYFS_SUPER_MAGIC, 0x2FC12FC1 /* ZFS */};
  struct stat status {};
  struct statfs system {};
  return stat(path.c_str(), &status) == 0 && S_ISREG(status.st_mode) &&
         statfs(path.c_str(), &system) == 0 &&
         std::ranges::find(kLocal, static_cast<uint32_t>(system.f_type)) != kLocal.end();
}

}  // namespace

bool ChangeNotifier::watch(std::span<const std::string> paths) {
  // IN_ATTRIB covers renaming another file over a watched one, which changes the watched file's
  // link count.
  constexpr uint32_t kChanges =
      IN_MODIFY | IN_ATTRIB | IN_MOVE_SELF | IN_DELETE_SELF | IN_CREATE | IN_DELETE | IN_MOVE;
  if (!descriptor_.valid() && !paths.empty())
    descriptor_ = Descriptor(inotify_init1(IN_NONBLOCK | IN_CLOEXEC));
  const std::vector<int> before = std::exchange(watches_, {});
  bool reports_all = true;
  for (const std::string& path : paths) {
    for (const uint32_t link : {0U, uint32_t{IN_DONT_FOLLOW}}) {
      watches_.push_back(inotify_add_watch(descriptor(), path.c_str(), kChanges | link));
      reports_all &= watches_.back() >= 0;
    }
    reports_all &= is_local_file(path);
  }
  std::ranges::sort(watches_);
  for (const int watch : before) {
    if (!std::ranges::binary_search(watches_, watch)) inotify_rm_watch(descriptor(), watch);
  }
  return reports_all;
}

bool ChangeNotifier::take_events() const {
  constexpr int kMostReads = 64;  // A busy writer could otherwise keep the loop going.
  std::array<char, 4096> events;
  int reads = 0;
  while (descriptor_.valid() && reads < kMostReads &&
         read(descriptor(), events.data(), events.size()) > 0)
    ++reads;
  return reads != 0;
}

}  // namespace raw_fdw

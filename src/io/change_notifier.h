#pragma once

#include <span>
#include <string>
#include <vector>

#include "base/descriptor.h"

namespace raw_fdw {

/// Has the kernel say when files may have changed, through inotify.
class ChangeNotifier {
 public:
  /// Replaces the watched files with `paths`. A file that later takes over one of the paths is not
  /// watched. Returns whether every change will be reported, which is not so for folders, missing
  /// files or network file systems, or beyond the kernel's limits.
  bool watch(std::span<const std::string> paths);

  /// Discards the pending events, and returns whether there were any. An event may be a false
  /// alarm.
  bool take_events() const;
  /// A descriptor that is readable while events are pending. It is negative if inotify is not in
  /// use.
  int descriptor() const { return descriptor_.number(); }

 private:
  Descriptor descriptor_;
  std::vector<int> watches_;
};

}  // namespace raw_fdw

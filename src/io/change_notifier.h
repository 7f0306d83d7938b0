#pragma once

#include <span>
#include <string>
#include <vector>

#include "base/descriptor.h"

namespace raw_fdw {

/// Has the kernel say when files may have changed, through inotify.
class ChangeNotifier {
 public:
  /// Watches these in place of any before, but not what takes their place later. Returns whether it
  /// will hear of any change: not so of folders, missing files or other machines, or beyond the
  /// kernel's limits.
  bool watch(std::span<const std::string> paths);

  /// Whether it has heard of any since the last call. It may be a false alarm.
  bool take_news() const;
  /// Readable while it has. It may be negative.
  int descriptor() const { return descriptor_.number(); }

 private:
  Descriptor descriptor_;
  std::vector<int> watches_;
};

}  // namespace raw_fdw

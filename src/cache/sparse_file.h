#pragma once

#include <array>
#include <cstddef>
#include <string_view>

#include "base/stopwatch.h"

namespace raw_fdw {

/// A file that processes map, and that has pages only up to committed(). Touching a later page
/// would raise SIGBUS on a full file system, whereas commit() is merely refused.
///
/// The file never takes more room than it leaves free. This object holds no descriptor, so it may
/// lie in shared memory. Not thread-safe.
class SparseFile {
 public:
  /// `path` names the file in every process, and has fewer than 64 bytes. `committed` is a whole
  /// number of pages, or the file's size.
  SparseFile(std::string_view path, size_t size, size_t committed) noexcept;

  size_t committed() const { return committed_; }

  /// How far the file can be expected to grow: to its size, unless the last commit() was refused.
  size_t reach() const { return refused_ ? committed_ : size_; }

  size_t uncommitted() const { return size_ - committed_; }

  /// Commits at least `bytes` more, or all the rest, if there is room. After a refusal, the file
  /// system is not asked again for a tenth of a second.
  void commit(size_t bytes) noexcept;

 private:
  bool commit_up_to(size_t end) noexcept;

  std::array<char, 64> path_{};
  size_t size_;
  size_t committed_;
  bool refused_ = false;
  Stopwatch since_attempt_;
};

}  // namespace raw_fdw

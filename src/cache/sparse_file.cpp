#include "cache/sparse_file.h"

#include <fcntl.h>
#include <sys/statvfs.h>

#include <algorithm>
#include <cerrno>

#include "base/bits.h"
#include "base/descriptor.h"

namespace raw_fdw {
namespace {

/// A signal undoes the posix_fallocate() that it interrupts, so each call must be brief.
constexpr size_t kCommitStepBytes = 256 << 10;

constexpr Nanos kCommitRetryTime = 100e6;

}  // namespace

SparseFile::SparseFile(std::string_view path, size_t size, size_t committed) noexcept
    : size_(size), committed_(committed) {
  std::copy_n(path.begin(), std::min(path.size(), path_.size() - 1), path_.begin());
}

void SparseFile::commit(size_t bytes) noexcept {
  if (committed_ == size_ || (refused_ && since_attempt_.elapsed() < kCommitRetryTime)) return;
  refused_ = !commit_up_to(std::min(round_up(committed_ + bytes, kCommitStepBytes), size_));
  since_attempt_ = {};
}

bool SparseFile::commit_up_to(size_t end) noexcept {
  const Descriptor file(open(path_.data(), O_RDWR | O_CLOEXEC));
  struct statvfs space {};
  if (!file.valid() || fstatvfs(file.number(), &space) != 0) return false;
  // A file system without a limit reports no blocks.
  if (space.f_blocks != 0 && space.f_bavail * space.f_frsize < (end - committed_) + end) {
    return false;
  }
  // No range may cover a committed page: a call that fails frees all untouched pages in its range.
  while (committed_ < end) {
    const size_t step = std::min(end - committed_, kCommitStepBytes);
    const int error =
        posix_fallocate(file.number(), static_cast<off_t>(committed_), static_cast<off_t>(step));
    if (error != 0 && error != EINTR) return false;
    if (error == 0) committed_ += step;
  }
  return true;
}

}  // namespace raw_fdw

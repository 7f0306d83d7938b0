#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <span>
#include <string>

#include "base/error.h"

namespace raw_fdw {

/// What the file system says about a file's content. Times are nanoseconds since the epoch.
struct FileVersion {
  uint64_t device = 0;
  uint64_t inode = 0;
  uint64_t size = 0;
  int64_t modified = 0;
  int64_t changed = 0;

  bool operator==(const FileVersion&) const = default;

  /// Whether any write after `now` must give another version. Until then a write may fall into
  /// the same clock tick, or still be under way, and only checksums can tell.
  bool settled_at(int64_t now) const;
};

/// One version of a file, open for reading. All I/O of the core goes through this class, so that
/// tests can replace it. Thread-safe.
class File {
 public:
  virtual ~File() = default;

  const std::string& path() const { return path_; }
  const FileVersion& version() const { return version_; }
  uint64_t size() const { return version_.size; }
  uint64_t bytes_read() const { return bytes_read_.load(std::memory_order_relaxed); }

  /// Fills `into` from `offset`. The range must lie within size().
  void read(uint64_t offset, std::span<char> into) const;

  /// Throws changed_error() if the file is no longer the version that was opened. Bytes may be
  /// believed only once this has passed after reading them.
  void check_unchanged() const;

  Error changed_error() const;

  /// FileVersion::settled_at the present time.
  virtual bool settled() const = 0;

  /// Advises that a range will be read soon.
  virtual void prefetch(uint64_t offset, uint64_t length) const = 0;

 protected:
  File(std::string path, FileVersion version) : path_(std::move(path)), version_(version) {}

  /// Reads at least one byte, or returns 0 at the end of the file.
  virtual size_t read_some(uint64_t offset, std::span<char> into) const = 0;
  virtual bool unchanged() const = 0;

 private:
  std::string path_;
  FileVersion version_;
  mutable std::atomic<uint64_t> bytes_read_ = 0;
};

/// Opens a regular file. Anything else is refused without being opened, so nothing can block.
std::unique_ptr<File> open_file(const std::string& path);

}  // namespace raw_fdw

#pragma once

#include <algorithm>
#include <atomic>
#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <utility>

#include "base/cancellation.h"
#include "io/file.h"

namespace raw_fdw {

/// A file's content, which a test can change, and make unreadable, under those who read it.
class Storage {
 public:
  explicit Storage(std::string bytes, int64_t modified = 0)
      : bytes_(std::move(bytes)), modified_(modified) {}

  void write(std::string bytes) {
    const std::lock_guard lock(mutex_);
    bytes_ = std::move(bytes);
    ++modified_;
  }

  /// A write that the file's version does not show.
  void write_within_clock_tick(std::string bytes) {
    const std::lock_guard lock(mutex_);
    bytes_ = std::move(bytes);
  }

  FileVersion version() const {
    const std::lock_guard lock(mutex_);
    return FileVersion({.size = bytes_.size(), .modified = modified_, .changed = modified_});
  }

  size_t read(uint64_t offset, std::span<char> into) {
    if (++reads == failing_read) throw Error(sqlstate::kIoError, "could not read file");
    if (slow_reads > 0 && slow_reads-- > 0)
      std::this_thread::sleep_for(std::chrono::microseconds(300));
    const std::lock_guard lock(mutex_);
    return bytes_.copy(into.data(), into.size(), std::min<size_t>(offset, bytes_.size()));
  }

  std::atomic<bool> settled = true;
  std::atomic<uint64_t> reads = 0;
  std::atomic<uint64_t> failing_read = 0;  ///< Fails when `reads` reaches this.
  std::atomic<int> slow_reads = 0;         ///< So many of the next ones take a while.

 private:
  mutable std::mutex mutex_;
  std::string bytes_;
  int64_t modified_;
};

class MemoryFile final : public File {
 public:
  explicit MemoryFile(Storage& storage, std::string path = "data")
      : File(std::move(path), storage.version()), storage_(storage) {}

  bool settled() const override { return storage_.settled; }
  void prefetch(uint64_t /*offset*/, uint64_t /*length*/) const override {}

 private:
  size_t read_some(uint64_t offset, std::span<char> into) const override {
    return storage_.read(offset, into);
  }
  bool unchanged() const override { return storage_.version() == version(); }

  Storage& storage_;
};

struct NeverCancelled final : Cancellation {
  bool requested() const noexcept override { return false; }
};

/// The Error that `work` throws, or one whose SQLSTATE is "none".
template <typename Work>
Error error_of(Work work) {
  try {
    work();
  } catch (const Error& error) {
    return error;
  }
  return {"none", ""};
}

}  // namespace raw_fdw

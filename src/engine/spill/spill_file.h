#pragma once

#include <cstdint>
#include <mutex>
#include <optional>
#include <span>

#include "base/descriptor.h"
#include "engine/pipeline/operator.h"

namespace raw_fdw {

/// A file that PostgreSQL creates, counts against temp_file_limit, and removes. Only the backend
/// calls it.
class TemporaryFile {
 public:
  virtual ~TemporaryFile() = default;

  /// Creates the file, and returns a descriptor that stays valid whatever PostgreSQL does.
  virtual Descriptor create() = 0;
  /// Makes the file `size` bytes long. It may write only beyond the present end.
  virtual void extend(uint64_t size) = 0;
};

/// The temporary file of one operator. Any thread reads and writes it, within the length to which
/// the backend has extended it. No file exists until room is asked for.
class SpillFile {
 public:
  /// `file` must live as long as the backend serves this file's requests.
  explicit SpillFile(TemporaryFile& file) : file_(file) {}

  /// Returns the offset of `size` bytes that are the caller's. If the file is too short, it returns
  /// nothing, and has the backend extend the file before the task goes on.
  std::optional<uint64_t> allocate(uint64_t size, Task& task);

  void write(uint64_t offset, std::span<const char> bytes) const;
  void read(uint64_t offset, std::span<char> bytes) const;

  uint64_t allocated_bytes() const;

 private:
  void extend(uint64_t wanted);

  TemporaryFile& file_;
  Descriptor descriptor_;  ///< Set before `length_` first grows.
  mutable std::mutex mutex_;
  uint64_t length_ = 0;
  uint64_t allocated_ = 0;
};

}  // namespace raw_fdw

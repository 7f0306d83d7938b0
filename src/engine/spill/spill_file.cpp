#include "engine/spill/spill_file.h"

#include <unistd.h>

#include <cerrno>

#include "io/file_errors.h"

namespace raw_fdw {
namespace {

/// Repeats `transfer`, a pread or a pwrite, until all of `bytes` are done.
template <typename Byte, typename Transfer>
void transfer_all(uint64_t offset, std::span<Byte> bytes, const char* action, Transfer transfer) {
  while (!bytes.empty()) {
    const ssize_t count = transfer(bytes.data(), bytes.size(), static_cast<off_t>(offset));
    const int error = count < 0 ? errno : EIO;
    if (count > 0) {
      bytes = bytes.subspan(count);
      offset += count;
    } else if (error != EINTR) {
      throw system_error(error, action)
          .with_hint(
              "The query needs more memory than work_mem and raw_fdw.operator_memory allow.");
    }
  }
}

}  // namespace

std::optional<uint64_t> SpillFile::allocate(uint64_t size, Task& task) {
  const std::lock_guard lock(mutex_);
  const uint64_t end = allocated_ + size;
  if (end <= length_) return std::exchange(allocated_, end);
  task.ask_backend([this, end] { extend(end); });
  return std::nullopt;
}

void SpillFile::extend(uint64_t wanted) {
  // Only the backend changes the length, so it needs no lock to read it.
  if (wanted <= length_) return;
  // The margin spares most requests, and makes temp_file_limit only a little stricter.
  const uint64_t length = wanted + wanted / 8;
  if (!descriptor_.valid()) descriptor_ = file_.create();
  file_.extend(length);
  const std::lock_guard lock(mutex_);
  length_ = length;
}

void SpillFile::write(uint64_t offset, std::span<const char> bytes) const {
  transfer_all(offset, bytes, "write to a temporary file",
               [this](auto... arguments) { return pwrite(descriptor_.number(), arguments...); });
}

void SpillFile::read(uint64_t offset, std::span<char> bytes) const {
  transfer_all(offset, bytes, "read from a temporary file",
               [this](auto... arguments) { return pread(descriptor_.number(), arguments...); });
}

uint64_t SpillFile::allocated_bytes() const {
  const std::lock_guard lock(mutex_);
  return allocated_;
}

}  // namespace raw_fdw

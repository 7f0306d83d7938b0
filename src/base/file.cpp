#include "base/file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/uio.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <system_error>

#include "base/descriptor.h"

namespace raw_fdw {
namespace {

constexpr int64_t kSecond = 1'000'000'000;

int64_t nanoseconds(const timespec& time) {
  // Saturates, because a file's modification time can be set to anything.
  constexpr int64_t kLimit = INT64_MAX / kSecond - 10;
  return std::clamp<int64_t>(time.tv_sec, -kLimit, kLimit) * kSecond + time.tv_nsec;
}

FileVersion version_of(const struct stat& status) {
  return {.device = status.st_dev,
          .inode = status.st_ino,
          .size = static_cast<uint64_t>(status.st_size),
          .modified = nanoseconds(status.st_mtim),
          .changed = nanoseconds(status.st_ctim)};
}

const char* sqlstate_for(int error) {
  switch (error) {
    case ENOENT: return sqlstate::kUndefinedFile;
    case EACCES:
    case EPERM: return sqlstate::kInsufficientPrivilege;
    case ENOTDIR: return sqlstate::kWrongObjectType;
    case EMFILE:
    case ENFILE:
    case ENOMEM: return sqlstate::kInsufficientResources;
    default: return sqlstate::kIoError;
  }
}

Error system_error(int error, const std::string& action) {
  return {sqlstate_for(error),
          "could not " + action + ": " + std::generic_category().message(error)};
}

Error open_error(int error, const std::string& path) {
  const char* hint = "";
  if (error == ENOENT) {
    hint =
        "The file is read by the server, not by the client. A relative path starts at the data "
        "directory.";
  } else if (error == EACCES) {
    hint = "The server's operating system user needs access to the file and the folders above it.";
  }
  return system_error(error, "open file " + in_quotes(path) + " for reading").with_hint(hint);
}

Error not_regular_error(const std::string& path, const std::string& kind) {
  return Error(sqlstate::kWrongObjectType, in_quotes(path) + " is " + kind)
      .with_hint("Name a regular file. Save a stream to one first.");
}

void require_regular(const struct stat& status, const std::string& path) {
  if (S_ISREG(status.st_mode)) return;
  if (S_ISDIR(status.st_mode)) throw not_regular_error(path, "a directory");
  if (S_ISFIFO(status.st_mode)) throw not_regular_error(path, "a FIFO, not a regular file");
  if (S_ISSOCK(status.st_mode)) throw not_regular_error(path, "a socket, not a regular file");
  throw not_regular_error(path, "a device, not a regular file");
}

class DiskFile final : public File {
 public:
  DiskFile(const std::string& path, Descriptor descriptor, const struct stat& status)
      : File(path, version_of(status)),
        descriptor_(std::move(descriptor)),
        links_(status.st_nlink) {
    // The files of /proc claim to be empty, and must not pass for that.
    char byte = 0;
    if (size() == 0 && read_some(0, {&byte, 1}) != 0 && unchanged()) {
      throw not_regular_error(path, "a virtual file of unknown size");
    }
  }

  bool settled() const override {
    const auto now = std::chrono::system_clock::now().time_since_epoch();
    return version().settled_at(std::chrono::nanoseconds(now).count());
  }

  void prefetch(uint64_t offset, uint64_t length) const override {
    const uint64_t end = std::min(offset + length, size());
    if (offset >= end) return;
    // Advice about a range that is in the page cache would only cost time.
    char byte = 0;
    const iovec last{&byte, 1};
    if (preadv2(descriptor_.number(), &last, 1, static_cast<off_t>(end - 1), RWF_NOWAIT) == 1)
      return;
    // The kernel cuts each request down to its read-ahead size, which may be as small as this.
    constexpr uint64_t kStep = 128 << 10;
    for (; offset < end; offset += kStep) {
      posix_fadvise(descriptor_.number(), static_cast<off_t>(offset), kStep, POSIX_FADV_WILLNEED);
    }
  }

 private:
  size_t read_some(uint64_t offset, std::span<char> into) const override {
    while (true) {
      const ssize_t count =
          pread(descriptor_.number(), into.data(), into.size(), static_cast<off_t>(offset));
      if (count >= 0) return count;
      if (const int error = errno; error != EINTR) {
        throw system_error(error, "read file " + in_quotes(path()));
      }
    }
  }

  bool unchanged() const override {
    struct stat status {};
    if (fstat(descriptor_.number(), &status) != 0) {
      const int error = errno;
      throw system_error(error, "stat file " + in_quotes(path()));
    }
    FileVersion current = version_of(status);
    // Deleting a file, or renaming another over it, moves its change time but not its bytes.
    if (status.st_nlink < links_) current.changed = version().changed;
    return current == version();
  }

  Descriptor descriptor_;
  nlink_t links_;
};

}  // namespace

bool FileVersion::settled_at(int64_t now) const {
  // File systems that store no fraction may tick as slowly as every two seconds.
  const int64_t margin = changed % kSecond == 0 ? 3 * kSecond : kSecond;
  // A modification time set ahead is no risk: a write would bring it back.
  return changed < now - margin && (modified < now - margin || modified > now + margin);
}

void File::read(uint64_t offset, std::span<char> into) const {
  bytes_read_.fetch_add(into.size(), std::memory_order_relaxed);
  while (!into.empty()) {
    const size_t count = read_some(offset, into);
    if (count == 0) {
      // The files of /sys claim more bytes than they have.
      throw unchanged() ? not_regular_error(path_, "a virtual file of unknown size")
                        : changed_error();
    }
    offset += count;
    into = into.subspan(count);
  }
}

void File::check_unchanged() const {
  if (!unchanged()) throw changed_error();
}

Error File::changed_error() const {
  return Error(sqlstate::kSerializationFailure,
               "file " + in_quotes(path_) + " changed while it was being read")
      .with_hint(
          "Run the query again. To replace a file without failing queries, rename a new one over "
          "it.");
}

std::unique_ptr<File> open_file(const std::string& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) throw open_error(errno, path);
  require_regular(status, path);

  // O_NONBLOCK covers a FIFO that takes the file's place after the check above.
  Descriptor descriptor(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK));
  if (!descriptor.valid() || fstat(descriptor.number(), &status) != 0) {
    throw open_error(errno, path);
  }
  require_regular(status, path);
  return std::make_unique<DiskFile>(path, std::move(descriptor), status);
}

}  // namespace raw_fdw

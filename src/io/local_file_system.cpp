#include "io/local_file_system.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/uio.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <filesystem>
#include <thread>

#include "io/confinement.h"
#include "io/file_errors.h"
#include "io/local_listing.h"
#include "io/zip/archives.h"
#include "io/zip/directory.h"

namespace raw_fdw {
namespace {

constexpr int64_t kSecond = 1'000'000'000;

/// How often to check again while waiting for another process.
constexpr auto kPollInterval = std::chrono::milliseconds(2);

std::atomic<int64_t> log_pause = std::chrono::nanoseconds(kUsualLogPause).count();
thread_local void (*interrupt_check)() = nullptr;

int64_t nanoseconds(const timespec& time) {
  // Saturates, because a file's modification time can be set to anything.
  constexpr int64_t kLimit = INT64_MAX / kSecond - 10;
  return std::clamp<int64_t>(time.tv_sec, -kLimit, kLimit) * kSecond + time.tv_nsec;
}

FileVersion::Status status_of(const struct stat& status) {
  return {.volume = status.st_dev,
          .file_id = status.st_ino,
          .size = static_cast<uint64_t>(status.st_size),
          .modified = nanoseconds(status.st_mtim),
          .changed = nanoseconds(status.st_ctim)};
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
  DiskFile(const std::string& path, Descriptor descriptor, const FileVersion& version,
           const struct stat& status, bool append_only)
      : File(path, version),
        descriptor_(std::move(descriptor)),
        links_at_open_(status.st_nlink),
        changed_at_open_(nanoseconds(status.st_ctim)),
        append_only_(append_only) {
    // The files of /proc report a size of 0, and must not be taken for empty files.
    char byte = 0;
    if (size() == 0 && read_some(0, {&byte, 1}) != 0 && present_version() == version) {
      throw not_regular_error(path, "a virtual file of unknown size");
    }
    last_bytes_ = read_last_bytes();
  }

  bool settled() const override { return append_only_ || version().settled(); }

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
    const FileVersion present = present_version();
    if (present == version() || !append_only_) return present == version();
    // A log may be moved away, or have its mode changed, while it is read.
    return (present.size() == size() && present.modified() == version().modified()) ||
           looks_appended();
  }

  bool looks_appended() const override {
    constexpr int kTries = 10;
    // A write sets the file's times before its size.
    for (int tries = 0; tries < kTries && present_version().size() == size(); ++tries) {
      std::this_thread::sleep_for(kPollInterval);
    }
    return present_version().size() > size() && read_last_bytes() == last_bytes_;
  }

  bool grows_soon(const Cancellation& cancellation) const override {
    const int64_t pause = longest_pause();
    // File systems that store no fraction may tick as slowly as every two seconds.
    const int64_t tick = changed_at_open_ % kSecond == 0 ? 2 * kSecond : 0;
    // A modification time far in the future was set explicitly, and says nothing about a writer.
    const int64_t age = wall_clock() - version().modified();
    const int64_t timeout = age < -kSecond ? 0 : std::min(pause, pause + tick - age);
    for (const Stopwatch watch;; std::this_thread::sleep_for(kPollInterval)) {
      const bool is_over = watch.elapsed() >= static_cast<Nanos>(timeout);
      const uint64_t present = present_version().size();
      if (present != size() || is_over) return present > size();
      cancellation.check();
    }
  }

  /// How long after the last write to wait for another. The wait is longer if the file looks like a
  /// buffered log: it consists of whole blocks, or was not written in one go.
  int64_t longest_pause() const {
    constexpr int64_t kBriefPause = kSecond / 10;
    constexpr uint64_t kBufferBytes = 4096;
    if (size() < kBufferBytes) return kBriefPause;
    struct statx status {};
    const bool was_there_before =
        statx(descriptor_.number(), "", AT_EMPTY_PATH, STATX_BTIME, &status) == 0 &&
        (status.stx_mask & STATX_BTIME) != 0 &&
        nanoseconds({status.stx_btime.tv_sec, status.stx_btime.tv_nsec}) <
            version().modified() - kBriefPause;
    return was_there_before || size() % kBufferBytes == 0 ? log_pause.load() : kBriefPause;
  }

  std::string read_last_bytes() const {
    constexpr uint64_t kBytes = 256;
    return peek(size() - std::min(size(), kBytes), kBytes);
  }

  FileVersion present_version() const {
    struct stat status {};
    if (fstat(descriptor_.number(), &status) != 0) throw stat_error(errno, path());
    FileVersion::Status current = status_of(status);
    // Deleting a file, or renaming another over it, moves its change time but not its bytes.
    if (status.st_nlink < links_at_open_) current.changed = changed_at_open_;
    return FileVersion(current);
  }

  Descriptor descriptor_;
  nlink_t links_at_open_;    ///< The link count when the file was opened.
  int64_t changed_at_open_;  ///< The change time when the file was opened.
  bool append_only_;
  /// An insertion, or a truncation followed by new writes, changes these bytes.
  std::string last_bytes_;
};

/// O_NONBLOCK avoids blocking on a FIFO that has just replaced the file. With that flag, opening a
/// file under a lease asks the holder to give up the lease, and fails until the holder has done so.
Descriptor open_after_lease(const std::string& path, const Cancellation* cancellation) {
  for (;; std::this_thread::sleep_for(kPollInterval)) {
    Descriptor descriptor = open_allowed(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    if (descriptor.valid()) return descriptor;
    if (errno != EWOULDBLOCK && errno != EINTR) throw open_error(errno, "file", path);
    if (cancellation != nullptr) {
      cancellation->check();
    } else if (interrupt_check != nullptr) {
      interrupt_check();
    }
  }
}

Descriptor open_regular(const std::string& path, struct stat& status,
                        const Cancellation* cancellation) {
  require_allowed(path);
  if (stat(path.c_str(), &status) != 0) throw open_error(errno, "file", path);
  require_regular(status, path);
  Descriptor descriptor = open_after_lease(path, cancellation);
  if (fstat(descriptor.number(), &status) != 0) throw stat_error(errno, path);
  require_regular(status, path);
  return descriptor;
}

/// Calls `work` with `given`, or else with a Cancellation that polls the thread's interrupt check.
template <typename Work>
auto with_cancellation(const Cancellation* given, Work work) {
  if (given != nullptr) return work(*given);
  struct Interrupts final : Cancellation {
    bool requested() const noexcept override {
      try {
        if (!raised && interrupt_check != nullptr) interrupt_check();
      } catch (...) {
        raised = std::current_exception();
      }
      return raised != nullptr;
    }
    mutable std::exception_ptr raised;
  } interrupts;
  try {
    return work(interrupts);
  } catch (const Cancelled&) {
    std::rethrow_exception(interrupts.raised);
  }
}

class LocalFileSystem final : public FileSystem {
 public:
  std::optional<std::vector<std::string>> list(const std::string& path,
                                               const Cancellation& cancellation) const override {
    return list_local_files(path, cancellation);
  }

  std::optional<FileVersion> version_of(const std::string& path) const override {
    require_allowed(path);
    struct stat status {};
    if (stat(path.c_str(), &status) == 0) return FileVersion(status_of(status));
    const int error = errno;
    if (!is_absence(error)) throw stat_error(error, path);
    const std::shared_ptr<const File> archive =
        error == ENOTDIR ? archive_above(path, nullptr) : nullptr;
    if (!archive) return std::nullopt;
    return with_cancellation(nullptr, [&](const Cancellation& cancellation) {
      return version_of_member(archive, path, cancellation);
    });
  }

  std::string resolve(const std::string& path) const override {
    std::error_code error;
    const std::filesystem::path real = std::filesystem::canonical(path, error);
    return error ? path : real.string();
  }

  std::unique_ptr<File> open(const std::string& path, const OpenOptions& options) const override {
    try {
      return open_on_disk(path, options);
    } catch (const Error& error) {
      if (error.sqlstate != sqlstate::kWrongObjectType) throw;
      const std::shared_ptr<const File> archive = archive_above(path, options.cancellation);
      if (!archive) throw;
      return with_cancellation(options.cancellation, [&](const Cancellation& cancellation) {
        return open_member(archive, path, options.was_listed, cancellation);
      });
    }
  }

 private:
  /// Opens the ZIP archive that `path` has in the place of a folder. Null if there is none.
  static std::unique_ptr<File> archive_above(std::string path, const Cancellation* cancellation) {
    struct stat status {};
    const size_t length = path.size();
    while (stat(path.c_str(), &status) != 0) {
      if (errno != ENOTDIR) return nullptr;
      path.resize(path.rfind('/'));
    }
    if (path.size() == length || !S_ISREG(status.st_mode)) return nullptr;
    std::unique_ptr<File> file = open_on_disk(path, {.cancellation = cancellation});
    return starts_zip(file->peek(0, kZipMagicBytes)) ? std::move(file) : nullptr;
  }

  static std::unique_ptr<File> open_on_disk(const std::string& path, const OpenOptions& options) {
    struct stat status {};
    Descriptor descriptor = open_regular(path, status, options.cancellation);
    const FileVersion now(status_of(status));
    const std::optional<FileVersion>& earlier = options.earlier;
    const bool has_only_grown = options.append_only && earlier && earlier->is_same_file_as(now) &&
                                earlier->size() <= now.size();
    return std::make_unique<DiskFile>(path, std::move(descriptor), has_only_grown ? *earlier : now,
                                      status, options.append_only);
  }
};

}  // namespace

const FileSystem& local_file_system() {
  static const LocalFileSystem local;
  return local;
}

void set_log_pause(std::chrono::milliseconds pause) {
  log_pause = std::chrono::nanoseconds(pause).count();
}

void set_interrupt_check(void (*check)()) { interrupt_check = check; }

}  // namespace raw_fdw

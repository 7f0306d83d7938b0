#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/cancellation.h"
#include "io/file.h"

namespace raw_fdw {

/// The most files that a table may have.
inline constexpr size_t kMaxFiles = 1'000'000;

struct OpenOptions {
  /// Whether the file is promised only to grow. It then keeps the size that it has now, and what is
  /// appended is no change.
  bool append_only = false;
  /// For such a file: a version to open it at, if the file has only grown since.
  std::optional<FileVersion> earlier{};
  /// Polled while opening has to wait. Without one, the thread's interrupt check is called.
  const Cancellation* cancellation = nullptr;
};

/// Where files lie: it lists them, tells their versions and opens them. Thread-safe. It never
/// writes anything.
class FileSystem {
 public:
  virtual ~FileSystem() = default;

  /// The files of a folder or a glob, sorted by the bytes of their paths. Gives nothing for any
  /// other path, such as that of a single file. No file is left out because of an error: whatever
  /// may exist but cannot be examined is raised.
  virtual std::optional<std::vector<std::string>> list(const std::string& path,
                                                       const Cancellation& cancellation) const = 0;

  /// The version that opening `path` now would give. Gives nothing if there is no such file, and
  /// raises any other failure.
  virtual std::optional<FileVersion> version_of(const std::string& path) const = 0;

  /// The same for estimates and reports: it gives nothing in place of any error.
  std::optional<FileVersion> try_version_of(const std::string& path) const {
    try {
      return version_of(path);
    } catch (const Error&) {
      return std::nullopt;
    }
  }

  /// Opens a file at its present version. A missing one raises sqlstate::kUndefinedFile.
  virtual std::unique_ptr<File> open(const std::string& path,
                                     const OpenOptions& options = {}) const = 0;
};

}  // namespace raw_fdw

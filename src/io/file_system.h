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
  /// Whether the file is promised only to grow. The opened file then keeps the size that it has
  /// now, and appending does not count as a change.
  bool append_only = false;
  /// With append_only, the version at which to open the file, provided that it has only grown
  /// since.
  std::optional<FileVersion> earlier{};
  /// Polled while opening has to wait. If this is null, the thread's interrupt check is called.
  const Cancellation* cancellation = nullptr;
  /// Whether a listing gave the path. An archive that lacks such a member has then been replaced.
  bool was_listed = false;
};

/// A store of files, which lists them, tells their versions and opens them. Thread-safe. It never
/// writes anything.
class FileSystem {
 public:
  virtual ~FileSystem() = default;

  /// The files of a folder or a glob, sorted by the bytes of their paths. Gives nothing for any
  /// other path, such as that of a single file. No file is left out because of an error: anything
  /// that may exist but cannot be examined raises an error.
  virtual std::optional<std::vector<std::string>> list(const std::string& path,
                                                       const Cancellation& cancellation) const = 0;

  /// The version that opening `path` now would give. Gives nothing if there is no such file, and
  /// raises any other failure.
  virtual std::optional<FileVersion> version_of(const std::string& path) const = 0;

  /// Like version_of(), but gives nothing in place of any error. For the planner and for reports.
  std::optional<FileVersion> try_version_of(const std::string& path) const {
    try {
      return version_of(path);
    } catch (const Error&) {
      return std::nullopt;
    }
  }

  /// The path without any links, or else as it is.
  virtual std::string resolve(const std::string& path) const { return path; }

  /// Opens a file at its present version. A missing file raises sqlstate::kUndefinedFile.
  virtual std::unique_ptr<File> open(const std::string& path,
                                     const OpenOptions& options = {}) const = 0;
};

}  // namespace raw_fdw

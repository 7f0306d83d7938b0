#pragma once

#include <memory>
#include <optional>
#include <string>

#include "base/file.h"

namespace raw_fdw::pg {

/// A table's file for the passes of one plan node, which must all see the same version of it. It
/// keeps PostgreSQL's count of open descriptors in step.
class TableFile {
 public:
  /// `path` must outlive this.
  explicit TableFile(const std::string& path) : path_(path) {}
  TableFile(const TableFile&) = delete;
  TableFile& operator=(const TableFile&) = delete;
  ~TableFile();

  /// The file stays open until close().
  std::shared_ptr<const File> open();
  void close() noexcept;

  /// Has close() do nothing, so that another file renamed over this one does not fail the next
  /// pass. Only a few files are kept so, since a query may have a thousand partitions.
  void keep_open() { wants_keeping_ = true; }

  /// Of the first open().
  const FileVersion& version() const { return version_.value(); }
  void require_version(const FileVersion& version) { version_ = version; }

 private:
  const std::string& path_;
  std::shared_ptr<const File> file_;
  std::optional<FileVersion> version_;
  bool wants_keeping_ = false;
};

}  // namespace raw_fdw::pg

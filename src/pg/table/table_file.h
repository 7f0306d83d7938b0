#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "io/file.h"
#include "pg/api/owned.h"
#include "pg/table/derived_columns.h"
#include "scan/table.h"

namespace raw_fdw::pg {

/// Has PostgreSQL close descriptors of its own, as far as it can spare them.
class DescriptorRoom {
 public:
  DescriptorRoom() = default;
  DescriptorRoom(const DescriptorRoom&) = delete;
  DescriptorRoom& operator=(const DescriptorRoom&) = delete;
  ~DescriptorRoom() { release(); }

  /// Makes room for up to `count` descriptors in all, and returns for how many there is room.
  size_t reserve(size_t count);
  void release() noexcept;

 private:
  size_t count_ = 0;
};

/// One of a table's files for the passes of one plan node, which must all see the same version of
/// it.
class TableFile {
 public:
  /// `table` must outlive this.
  TableFile(const Table& table, std::string path) : table_(table), path_(std::move(path)) {}
  TableFile(const TableFile&) = delete;
  TableFile& operator=(const TableFile&) = delete;
  ~TableFile();

  /// The file stays open until close().
  std::shared_ptr<const File> open();
  void close() noexcept;

  /// Has close() do nothing, so that another file renamed over this one does not fail the next
  /// pass. Only a few files are kept so, since a query may have a thousand partitions.
  void keep_open() { wants_keeping_ = !table_.is_program; }
  bool stays_open() const;

  /// The version that the first open() found.
  const std::optional<FileVersion>& version() const { return version_; }
  void require_version(const std::optional<FileVersion>& version) { version_ = version; }

 private:
  const Table& table_;
  std::string path_;
  std::shared_ptr<const File> file_;
  std::optional<FileVersion> version_;
  bool wants_keeping_ = false;
  DescriptorRoom descriptors_;
};

/// The base of work on one file outside a query. Derived classes add what holds threads and pins.
struct FileWork : Owned {
  FileWork(Relation relation, const std::string& path)
      : definition(lease_with_derived_columns(relation)), file(definition->table, path) {}

  /// Errors quote the file only if the current user may read all of the table.
  ScanSettings scan_settings() const;

  std::shared_ptr<const Definition> definition;
  TableFile file;
};

/// As TableFile, for the files of a folder or a glob, as they were listed once.
class TableFiles {
 public:
  TableFiles(const Table& table, std::vector<std::string> paths);

  const std::vector<std::string>& paths() const { return paths_; }

  /// Returns how many of the `wanted` files may be open at once, until release().
  size_t reserve(size_t wanted);
  void release() noexcept { descriptors_.release(); }

  /// Null if the file has vanished before any pass came to it.
  std::shared_ptr<const File> open(size_t number);
  /// The same on any thread, for a file that no other is opening. It gives null wherever open()
  /// would need PostgreSQL, warn or raise.
  std::shared_ptr<const File> try_open(size_t number, const Cancellation& cancellation);

 private:
  struct Seen {
    std::optional<FileVersion> version;
    bool vanished = false;
  };

  /// Members are opened one by one, and must all come from one version of their archive.
  void require_same_archive(const File& file);

  const Table& table_;
  std::vector<std::string> paths_;
  std::vector<Seen> seen_;
  std::mutex archives_mutex_;
  std::map<std::string, FileVersion> archives_;
  DescriptorRoom descriptors_;
};

}  // namespace raw_fdw::pg

#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "cache/cache.h"
#include "column/spelling.h"
#include "column/types.h"
#include "format/column_source.h"
#include "index/method.h"
#include "io/local_file_system.h"
#include "io/stream/unpacking.h"
#include "scan/settings.h"

namespace raw_fdw {

/// A column whose values come from where a row is, not from what it holds.
struct VirtualColumn {
  enum class Kind { Filename, RowNumber, PathKey };

  Kind kind = Kind::Filename;
  std::string key{};

  bool is_constant() const { return kind != Kind::RowNumber; }
  /// The value that a constant column has in all rows of a file.
  std::optional<std::string> value_in(const std::string& path) const;
};

/// FileKey::path of a table's synopsis.
inline constexpr uint64_t kSynopsisPath = 0;

/// A foreign table as the core sees it. Its columns are those that its files supply, from 0.
struct Table {
  TableId id;
  /// A hash of everything that the members below were made from.
  uint64_t definition = 0;
  std::string path;  ///< A file, a folder, a glob or a shell command.
  const FileSystem* file_system = &local_file_system();
  bool is_program = false;
  bool append_only = false;  ///< Its files are promised only to grow.
  Packing packing{};
  std::unique_ptr<Reader> reader;
  std::vector<ColumnType> types;
  std::deque<Spelling> spellings;  ///< What the types point to.
  /// The last column, if bad rows are ignored; see format/screening.h.
  std::optional<uint32_t> screen{};

  // By column. They may be shorter than the table.
  std::vector<IndexMethod> index_methods;
  std::vector<std::optional<VirtualColumn>> virtuals;

  /// Whether this is Synopsis::table(). Its chunks are cached, but its scans tune nothing.
  bool is_synopsis = false;

  /// Whether a column holds row numbers. It is then never cached, since a chunk's rows get other
  /// numbers as the file changes.
  bool counts_rows(uint32_t column) const {
    return virtual_column(column) != nullptr && !virtual_column(column)->is_constant();
  }
  IndexMethod index_method(uint32_t column) const {
    if (counts_rows(column)) return IndexMethod::None;
    return column < index_methods.size() ? index_methods[column] : IndexMethod::Auto;
  }
  const VirtualColumn* virtual_column(uint32_t column) const {
    return column < virtuals.size() && virtuals[column] ? &*virtuals[column] : nullptr;
  }

  /// The files of a folder or a glob; nothing if `path` names a single file or a program.
  std::optional<std::vector<std::string>> list_files(const Cancellation& cancellation) const;

  std::optional<FileVersion> try_version_of(const std::string& file) const {
    return file_system->try_version_of(file);
  }
  /// Opens `path` or one of the listed files. For the other arguments, see OpenOptions.
  std::unique_ptr<const File> open(const std::string& file,
                                   const std::optional<FileVersion>& earlier = {},
                                   const Cancellation* cancellation = nullptr) const;
  /// The chunks and columns of a file that open() has given. The table must outlive the result.
  std::shared_ptr<const ColumnSource> source_of(std::shared_ptr<const File> file,
                                                const DecoderSettings& settings) const;
};

/// What the cache knows a scan's file by. The limits of chunks and records are below 4 GiB.
FileKey file_key(const Table& table, const std::string& path, const FileVersion& version,
                 const ScanSettings& settings);

/// FileKey::path.
uint64_t path_hash(const std::string& path);

/// The settings for work on the file of `key` without a query, with the limits that the key was
/// made with.
ScanSettings in_background(ScanSettings settings, const FileKey& key);

}  // namespace raw_fdw

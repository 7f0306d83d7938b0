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
#include "derived/derivation.h"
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

struct DerivedColumn {
  Derivation derivation;
  /// Binds the column's number to the derivation. Without a lease the column is never cached, and
  /// its number lies beyond those that have one.
  DerivedColumnRef lease{};
};

/// A foreign table as the core sees it. Its columns are those that its files supply, from 0, and
/// then any derived ones.
struct Table {
  TableId id;
  /// A hash of everything that the members below were made from.
  uint64_t definition = 0;
  std::string path;  ///< A file, a folder, a glob or a shell command.
  const FileSystem* file_system = &local_file_system();
  bool is_program = false;
  bool append_only = false;  ///< Its files are promised only to grow.
  Packing packing{};
  std::shared_ptr<const Reader> reader;
  std::vector<ColumnType> types;
  std::deque<Spelling> spellings;  ///< What the types point to.
  /// The last column that is not derived, if bad rows are ignored; see format/screening.h.
  std::optional<uint32_t> screen{};

  // By column. They may be shorter than the table.
  std::vector<IndexMethod> index_methods;
  std::vector<std::optional<VirtualColumn>> virtuals;

  /// Stands for the last of `types`. A number that is not in use has no entry and TypeKind::Other.
  std::vector<std::optional<DerivedColumn>> derived;

  /// Whether this is Synopsis::table(). Its chunks are cached, but its scans tune nothing.
  bool is_synopsis = false;

  bool is_columnar() const { return reader && reader->traits().is_columnar; }

  /// Whether a column holds row numbers. It is then never cached, since a chunk's rows get other
  /// numbers as the file changes.
  bool counts_rows(uint32_t column) const {
    return virtual_column(column) != nullptr && !virtual_column(column)->is_constant();
  }
  bool is_cacheable(uint32_t column) const {
    if (column < base_columns()) return !counts_rows(column);
    const DerivedColumn* found = derived_column(column);
    return found != nullptr && found->lease;
  }
  IndexMethod index_method(uint32_t column) const {
    if (!is_cacheable(column)) return IndexMethod::None;
    column = source_column(column);
    return column < index_methods.size() ? index_methods[column] : IndexMethod::Auto;
  }
  const VirtualColumn* virtual_column(uint32_t column) const {
    return column < virtuals.size() && virtuals[column] ? &*virtuals[column] : nullptr;
  }

  /// The number of the columns that are not derived.
  uint32_t base_columns() const { return types.size() - derived.size(); }
  const DerivedColumn* derived_column(uint32_t column) const {
    const size_t index = column - base_columns();
    return column >= base_columns() && index < derived.size() && derived[index] ? &*derived[index]
                                                                                : nullptr;
  }
  const Derivation* derivation(uint32_t column) const {
    const DerivedColumn* found = derived_column(column);
    return found != nullptr ? &found->derivation : nullptr;
  }
  /// The column that a derived one is made from. Any other column is its own source.
  uint32_t source_column(uint32_t column) const {
    const Derivation* found = derivation(column);
    return found != nullptr ? found->source : column;
  }
  std::optional<uint32_t> find_derived(const Derivation& wanted) const;
  /// No scan of this table may be under way.
  void add_derived(uint32_t column, DerivedColumn added);

  /// The files of a folder, a glob or an archive; nothing for a single file or a program.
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

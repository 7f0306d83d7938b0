#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "cache/cache.h"
#include "column/spelling.h"
#include "column/types.h"
#include "format/reader.h"
#include "index/method.h"
#include "io/local_file_system.h"
#include "io/stream/unpacking.h"

namespace raw_fdw {

/// A column whose values come from where a row is, not from what it holds.
struct VirtualColumn {
  enum class Kind { Filename, RowNumber, PathKey };

  Kind kind = Kind::Filename;
  std::string key{};

  bool is_constant() const { return kind != Kind::RowNumber; }
  /// Of a constant one, in all rows of a file.
  std::optional<std::string> value_in(const std::string& path) const;
};

/// FileKey::path of a table's synopsis.
inline constexpr uint64_t kSynopsisPath = 0;

class Synopsis;

/// A foreign table as the core sees it. Its columns are those that its files supply, from 0.
struct Table {
  TableId id;
  /// A hash of everything that the members below were made from.
  uint64_t definition = 0;
  std::string path;  ///< Of a file, a folder or a glob; or a shell command.
  const FileSystem* file_system = &local_file_system();
  bool is_program = false;
  bool append_only = false;  ///< Its files are promised only to grow.
  Packing packing{};
  std::unique_ptr<Reader> reader;
  std::vector<ColumnType> types;
  std::deque<Spelling> spellings;  ///< That those point to.
  /// The last column, if bad rows are ignored; see format/screening.h.
  std::optional<uint32_t> screen{};

  // By column. They may be shorter than the table.
  std::vector<IndexMethod> index_methods;
  std::vector<std::optional<VirtualColumn>> virtuals;

  /// Null unless this is Synopsis::table(), whose lines and rows have no numbers.
  const Synopsis* synopsis = nullptr;

  /// Such a column is never cached, since a chunk's rows get other numbers as the file changes.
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

  /// Those of a folder or a glob; nothing if `path` names a single file or a program.
  std::optional<std::vector<std::string>> list_files(const Cancellation& cancellation) const;

  std::optional<FileVersion> try_version_of(const std::string& file) const {
    return file_system->try_version_of(file);
  }
  /// Opens `path` or one of those. For the other arguments, see OpenOptions.
  std::unique_ptr<const File> open(const std::string& file,
                                   const std::optional<FileVersion>& earlier = {},
                                   const Cancellation* cancellation = nullptr) const;
};

/// Makes the decoders for one of a table's files. Thread-safe.
class FileReader {
 public:
  /// The arguments must outlive this.
  FileReader(const Table& table, const File& file, const DecoderSettings& settings)
      : table_(table), file_(file), settings_(settings) {}

  /// The first call may read the file's header, and raise what is wrong with it.
  const Reader& fitted(const Cancellation& cancellation);

  std::unique_ptr<Decoder> make_decoder(const Cancellation& cancellation) {
    return fitted(cancellation).make_decoder(file_, settings_, cancellation);
  }

 private:
  const Table& table_;
  const File& file_;
  const DecoderSettings& settings_;
  std::mutex mutex_;
  std::optional<std::unique_ptr<Reader>> fitted_;
};

}  // namespace raw_fdw

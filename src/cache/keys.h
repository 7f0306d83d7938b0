#pragma once

// The keys under which the cache finds what it knows.

#include <compare>
#include <cstdint>

#include "io/file_version.h"

namespace raw_fdw {

struct TableId {
  uint32_t database = 0;
  uint32_t relation = 0;

  // NOLINTNEXTLINE(modernize-use-nullptr): it sees the 0 in the code that the compiler generates
  auto operator<=>(const TableId&) const = default;
};

/// Everything that the cached data of a file depends on. The file's entry is dropped when the file
/// is opened under a key that differs in more than the version.
struct FileKey {
  TableId table;
  uint64_t definition = 0;  ///< A hash of the table's options and columns.
  uint64_t settings = 0;    ///< The settings that decide where chunks end.
  FileVersion version;
  uint64_t path = 0;  ///< A hash of the path, which tells a table's files apart.

  bool operator==(const FileKey&) const = default;

  /// Whether the two keys differ in nothing but the version.
  bool is_same_file_as(FileKey other) const {
    other.version = version;
    return *this == other;
  }
};

/// Names the statistics of one column that were sampled from a table's files.
struct SampleKey {
  TableId table;
  uint32_t column = 0;
  uint64_t contents = 0;  ///< A hash of the table's definition and of its files' versions.

  bool operator==(const SampleKey&) const = default;
};

/// Names one definition of a table.
struct DefinitionKey {
  TableId table;
  uint64_t definition = 0;

  bool operator==(const DefinitionKey&) const = default;
};

/// Consecutive column numbers, at most 64.
struct ColumnRange {
  uint32_t first = 0;
  uint32_t count = 0;
};

/// A chunk has a slot for each column, under the column's number, and this slot for its positional
/// map.
inline constexpr uint32_t kPositionalMapSlot = UINT32_MAX;

}  // namespace raw_fdw

#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "cache/entry_ref.h"
#include "cache/pin.h"
#include "cache/usage.h"

namespace raw_fdw {

/// The indexes on one key, and what it would cost to scan instead.
struct PinnedIndexes {
  Pin current;
  /// Covers more chunks than the current index, and replaces that index once it has converged.
  Pin successor;
  float row_nanos = -1;        ///< See Workload.
  double cached_share = 0;     ///< The share of the column's chunks that are cached.
  uint64_t file_contents = 0;  ///< See DirectoryTotals.
};

/// What a query did with an index.
struct IndexUse {
  std::optional<double> selectivity{};  ///< The share of rows found, if the query looked any up.
  bool exact_hit = false;               ///< Whether the entries that it wanted were sorted already.
  bool builds_slice = false;            ///< Whether it builds a slice of the index.
};

/// Holds the indexes of a file. A handle; see CachedFile.
///
/// All methods but find() and note_use() take the server-wide mutex. None may be called for an
/// empty CachedFile. An index that a caller has pinned may have left the cache, which does no harm.
class IndexCatalog {
 public:
  PinnedIndexes find(IndexKey key) const;
  /// Returns the usage with this use included. The use is not recorded if the index was made for
  /// another entry than the CachedFile's, as happens when the file is dropped and opened again.
  IndexUsage note_use(const Pin& index, const IndexUse& use) const;

  /// Allocates the first block of an index, if there will be room for all its `total_bytes`.
  /// `since` is the scan that first wanted the index, kNever if a user asks for it, or kGuessed.
  Pin allocate(size_t bytes, size_t total_bytes, Tick since) const;
  /// Makes `index` the successor of `current`, or the current index of `key` if `current` is empty.
  /// Returns false if `key` has any other current index by now, or already has a successor.
  bool keep(IndexKey key, const Pin& index, const Pin& current) const;
  /// Adds a block that lives as long as the index's first. Returns null if there is no room, or if
  /// the index is not in the catalog. `asked_for` says that a user has asked for the index.
  std::byte* extend(const Pin& index, size_t bytes, bool asked_for) const;
  /// If `index` is a successor, has it replace the current index.
  void promote(const Pin& index) const;
  void drop(const Pin& index) const;

 private:
  friend class CachedFile;

  explicit IndexCatalog(const shared::EntryRef& file) : file_(file) {}

  /// The tick at which an index competes for room. Background work uses that of the latest scan,
  /// since it builds on behalf of the queries that want the index.
  Tick admission_tick() const;

  shared::EntryRef file_;
};

}  // namespace raw_fdw

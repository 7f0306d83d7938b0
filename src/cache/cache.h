#pragma once

// The header that the cache's users include.

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "base/memory_budget.h"
#include "base/threads.h"
#include "cache/cached_file.h"
#include "cache/cost_statistics.h"
#include "cache/derived_columns.h"
#include "cache/directory.h"
#include "cache/keys.h"
#include "cache/pin.h"
#include "cache/reports.h"
#include "cache/usage.h"
#include "column/segment.h"
#include "column/sketch.h"
#include "column/statistics.h"
#include "format/reader.h"
#include "io/file.h"

namespace raw_fdw {

class SparseFile;

/// A handle to the cache in a region that processes share. Thread-safe, and cheap to copy. The
/// region must outlive all handles and pins.
///
/// All methods but next_tick(), tick(), cores(), operator_memory() and rates() take the server-wide
/// mutex.
class Cache {
 public:
  static constexpr size_t kMinBytes = 16 << 10;

  /// Makes an empty cache in `region`, which is aligned to 64 bytes.
  static Cache create(std::span<std::byte> region);
  /// Makes an empty cache in a mapping of all of `file`, whose pages are committed as it fills.
  static Cache create(std::span<std::byte> region, const SparseFile& file);
  static Cache attach(std::byte* region);

  /// Starts a scan of a file. What was known about the same table and path under another key is
  /// dropped, except for the `reusable` chunks. The files of one scan share a tick.
  CachedFile open(const FileKey& key, std::optional<Tick> tick = {},
                  const ReusableChunks* reusable = nullptr);
  /// Like open(), but returns nothing if the cache has another version of the file.
  std::optional<CachedFile> open_unchanged(const FileKey& key, std::optional<Tick> tick);
  /// The chunks of whichever version of the file the cache has.
  std::optional<PreviousChunks> previous_chunks(const FileKey& key) const;

  /// Starts background work, which counts as no use of anything. The result is empty unless the
  /// file is known under this key, or is known in another version and `reusable` is given.
  CachedFile open_in_background(const FileKey& key, const ReusableChunks* reusable = nullptr);

  /// Starts background work on whichever version is known. If none is, it makes the entry.
  CachedFile open_to_restore(const FileKey& key);
  /// Whether a version of the file is known, together with all that the native tables had of it.
  bool is_restored(const FileKey& key) const;
  void end_restoring(const FileKey& key);

  /// Forgets the files of a table, except those whose FileKey::path is in `kept`, which ascends.
  void forget(TableId table, std::span<const uint64_t> kept = {});

  std::vector<FileKey> files() const;
  /// Summarizes whichever version of the file is known.
  std::optional<FileSummary> summary(TableId table, uint64_t path) const;
  std::optional<FileReport> report(const FileKey& key) const;
  MemoryReport memory() const;

  /// A copy of a column's sketch, or null.
  std::unique_ptr<ColumnSketch> sketch(const FileKey& key, uint32_t column) const;

  // Sampled statistics belong to a table and not to one of its files. They get a small share of the
  // arena, from which the least recently used are evicted.
  std::optional<ColumnStatistics> sampled_statistics(const SampleKey& key);
  /// Replaces the statistics that the column had. If there is no room, the column has none.
  void keep_sampled_statistics(const SampleKey& key, const ColumnStatistics& statistics);
  void forget_sampled_statistics(TableId table);
  std::vector<TableId> sampled_tables() const;

  // The numbers of derived columns also belong to a table, and hold for all of its files.

  /// Returns the column that has this derivation. A new one gets a number in `range`, if need be
  /// that of the least recently leased column. Returns null if all have leases or there is no room.
  DerivedColumnRef lease_derived_column(const DefinitionKey& key, ColumnRange range,
                                        std::string_view derivation);
  /// Leases all of them, which counts as no use.
  std::vector<DerivedColumnRef> derived_columns(const DefinitionKey& key) const;
  /// Forgets those that have no lease.
  void forget_derived_columns(TableId table);

  // The next three count as no use of what they pin, and find nothing under another key.
  std::vector<IndexReport> indexes(const FileKey& key) const;
  std::optional<KnownChunk> chunk_holding(const FileKey& key, uint64_t offset) const;
  /// Reports on a column of the chunk at a position of the directory.
  std::optional<SlotReport> slot(const FileKey& key, uint32_t position, uint32_t column) const;

  /// Numbers a new scan. A scan of many files opens each of them with this one tick.
  Tick next_tick();
  /// The tick of the latest scan.
  Tick tick() const;

  CoreBudget& cores() const;
  MemoryBudget& operator_memory() const;
  CostRates& rates() const;

 private:
  explicit Cache(shared::Store* store) : store_(store) {}

  shared::Store* store_;
};

}  // namespace raw_fdw

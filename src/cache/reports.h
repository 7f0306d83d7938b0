#pragma once

// Copies of the cache's state, for the planner, the background worker and the SQL views.

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "base/stopwatch.h"
#include "cache/directory.h"
#include "cache/keys.h"
#include "cache/pin.h"
#include "cache/usage.h"
#include "column/segment.h"

namespace raw_fdw {

struct ColumnSummary {
  uint32_t cached_chunks = 0;
  uint32_t native_chunks = 0;
  uint64_t sketched_rows = 0;
  uint64_t deferred_values = 0;  ///< Among the sketched rows.
  bool indexed = false;
  uint32_t zone_maps = 0;
  uint64_t queries = 0;  ///< The queries that have tested the column.
  /// By Keying: whether selective queries are adding up the savings that would justify an index.
  std::array<bool, kKeyings> index_in_demand{};
  /// By Keying: whether an index is in demand or exists.
  std::array<bool, kKeyings> wants_index{};
};

/// How much of a file is known. The time to make a summary does not depend on the number of chunks.
struct FileSummary : DirectoryTotals {
  FileKey key;
  /// The time since a query last read the file, if several queries have read it.
  std::optional<Nanos> idle_time{};
  /// The versions that have appeared since a query last read the file.
  uint32_t unread_versions = 0;
  bool has_changed = false;              ///< Whether the file keeps chunks of an earlier version.
  std::vector<ColumnSummary> columns{};  ///< Up to the last column that was ever wanted.

  /// A long stream cannot be read in brief slices, since each slice would inflate it from its
  /// start.
  bool is_long_stream() const { return bytes != key.version.size() && bytes > 4 << 20; }
};

struct ColumnReport {
  uint64_t bytes = 0;
  uint32_t cached_chunks = 0;
  uint32_t zone_maps = 0;
  uint64_t deferred_values = 0;
  uint64_t partition_bytes = 0;
  uint64_t index_bytes = 0;

  ColumnReport& operator+=(const ColumnReport& other) {
    bytes += other.bytes;
    cached_chunks += other.cached_chunks;
    zone_maps += other.zone_maps;
    deferred_values += other.deferred_values;
    partition_bytes += other.partition_bytes;
    index_bytes += other.index_bytes;
    return *this;
  }
};

/// A summary, and the figures that take a walk over all chunks.
struct FileReport {
  FileSummary summary;
  uint64_t map_bytes = 0;
  std::vector<ColumnReport> columns;  ///< Up to the last column that was ever wanted.
};

struct MemoryReport {
  uint64_t total_bytes = 0;
  uint64_t used_bytes = 0;
  uint64_t segment_bytes = 0;
  uint64_t map_bytes = 0;
  uint64_t partition_bytes = 0;
  uint64_t index_bytes = 0;
  uint64_t files = 0;
  uint64_t pins = 0;  ///< Exact unless a pin is being taken or released at that moment.
  uint64_t evictions = 0;
  uint64_t refusals = 0;  ///< The blocks for which there was no room.
};

struct IndexReport {
  IndexKey key;
  Pin pin;
  uint64_t bytes = 0;
  int recent_uses = 0;  ///< Among the server's last 64 scans.
  uint64_t exact_hits = 0;
  bool guessed = false;  ///< Whether the index was built on a guess, and no query has used it.
};

/// What is known of one column of one chunk.
struct SlotReport {
  KnownChunk chunk;
  bool cached = false;
  bool loaded = false;  ///< Whether the segment is in the native tables.
  std::optional<ZoneMap> zone;
  ChunkUsage usage;
  uint64_t queries = 0;  ///< Workload::queries of the column.
  Pin partitions;
};

}  // namespace raw_fdw

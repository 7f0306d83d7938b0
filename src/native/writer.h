#pragma once

// Speculative loading: writes a file's segments to the native tables.

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "native/format.h"
#include "scan/table_scan.h"

namespace raw_fdw {

struct ColumnToStore {
  uint32_t number = 0;
  /// Whether text will do. Then it is not parsed unless it is cached anyway.
  bool as_text = false;
};

/// Works on one file, on one thread. That counts as no use of anything in the cache, and adds no
/// segment to it. Destroying it, at any point, releases all that it holds.
class NativeWriter {
 public:
  /// `table`, `host` and `store` must outlive this.
  NativeWriter(const FileKey& key, const Table& table, std::shared_ptr<const File> file,
               const ScanSettings& settings, Cache cache, Host& host, NativeStore& store);

  /// Verifies the file's chunks if they need that, and stores its directory and statistics in place
  /// of those of another version, with the segments that only that had. Returns the chunks that
  /// have rows, or none if the cache no longer knows all of this version.
  std::vector<KnownChunk> start(int64_t& room);

  /// Stores those of the columns that the store lacks, or has only in a lesser form. Returns false
  /// if they would take more than `room`, which both of these keep up to date.
  bool write(const KnownChunk& chunk, std::span<const ColumnToStore> columns, int64_t& room);

  /// Of those that write() has stored.
  uint64_t segments_written() const { return segments_written_; }

 private:
  /// A segment on its way to the store.
  struct PendingSegment {
    uint32_t column = 0;
    bool text = false;
    int64_t replaced_bytes = 0;
    Pin cached{};
    std::unique_ptr<SegmentBuilder> builder{};  ///< Unless it is cached.
  };

  void queue_if_missing(const KnownChunk& chunk, const ColumnToStore& column, int64_t& room);
  void read_pending_from_file(const KnownChunk& chunk);

  FileKey key_;
  const Table& table_;
  std::shared_ptr<const File> file_;
  ScanSettings settings_;
  Host& host_;
  NativeStore& store_;
  NativeFile native_;
  CachedFile cached_;
  ScanRequest verification_;
  TableScan scan_;
  std::unique_ptr<ChunkReader> reader_;
  std::vector<MarkedChunk> marked_chunks_;  ///< By position.
  std::vector<PendingSegment> pending_;
  Buffer<std::byte> bytes_;
  uint64_t segments_written_ = 0;
};

}  // namespace raw_fdw

#pragma once

// Writes a file's segments to the native tables. Cheng's thesis calls this speculative loading.

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "native/format.h"
#include "scan/table_scan.h"

namespace raw_fdw {

struct ColumnToStore {
  uint32_t number = 0;
  /// Whether the column may be stored as unparsed text. A segment that is already cached is stored
  /// in its parsed form regardless.
  bool as_text = false;
};

/// Stores the segments of one file, on one thread. The writer adds no segment to the cache, and its
/// reads do not count as uses for eviction. It may be destroyed at any point, and then releases all
/// that it holds.
///
/// The parameter `room` is the number of bytes that the native tables may still take. start() and
/// write() adjust it for the segments that they store and remove.
class NativeWriter {
 public:
  /// `table`, `host` and `store` must outlive the writer.
  NativeWriter(const FileKey& key, const Table& table, std::shared_ptr<const File> file,
               const ScanSettings& settings, Cache cache, Host& host, NativeStore& store);

  /// Verifies any untrusted chunks, stores the file's directory and statistics, and removes the
  /// segments of chunks that the file no longer has. Returns the chunks that have rows. Returns
  /// none if the file has changed, or the cache no longer has its complete directory.
  std::vector<KnownChunk> start(int64_t& room);

  /// Stores the chunk's segment for each of `columns`, if the store lacks it or has it as text
  /// where a parsed one is wanted. Returns false at the first segment that does not fit in `room`.
  bool write(const KnownChunk& chunk, std::span<const ColumnToStore> columns, int64_t& room);

  uint64_t segments_written() const { return segments_written_; }

 private:
  /// A segment that write() is about to store.
  struct PendingSegment {
    uint32_t column = 0;
    bool text = false;
    int64_t replaced_bytes = 0;
    Pin cached{};
    std::unique_ptr<SegmentBuilder> builder{};  ///< Null if the segment is cached.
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
  std::vector<MarkedChunk> marked_chunks_;  ///< Indexed by KnownChunk::position.
  std::vector<PendingSegment> pending_;
  Buffer<std::byte> bytes_;
  uint64_t segments_written_ = 0;
};

}  // namespace raw_fdw

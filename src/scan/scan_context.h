#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "base/file.h"
#include "cache/cache.h"
#include "exec/chunk.h"
#include "exec/filter.h"
#include "format/reader.h"
#include "scan/table.h"

namespace raw_fdw {

struct ScanSettings {
  DecoderSettings decoder;
  /// The most bytes between the starts of a chunk's first and last record.
  uint64_t chunk_size = 4 << 20;
  /// The scan's own included.
  unsigned threads = 1;
  /// Helper threads pause while so many threads are working for any scan.
  unsigned cores = 1;
  bool use_cache = true;
  bool skip_chunks = true;
};

/// A run of whole chunks, with what precedes it.
struct FileRange {
  uint64_t begin = 0;
  uint64_t end = 0;
  uint64_t first_line = 1;
  uint64_t first_row = 0;
};

struct ScanRequest {
  std::vector<uint32_t> outputs{};  ///< Columns.
  Filter filter{};
  /// What the consumer needs besides the filter's columns to decide an undecided row.
  std::vector<uint32_t> recheck_columns{};
  /// In place of a filter: the numbers of the wanted rows, from 0 and ascending.
  std::optional<std::vector<uint64_t>> sample{};
  ChunkSink* sink = nullptr;
  /// If given, only the ranges that this hands out are scanned. It runs on the scan's own thread.
  std::function<std::optional<FileRange>()> claim_range{};
};

/// What a scan did. Each chunk is skipped, or comes from the cache, or from the file.
struct ScanCounters {
  uint64_t chunks_skipped = 0;
  uint64_t chunks_from_cache = 0;
  uint64_t chunks_from_zones = 0;  ///< Of those, the ones that their zone maps answered.
  uint64_t chunks_from_file = 0;
  uint64_t chunks_through_map = 0;  ///< Of those from the file, the ones read by positional map.
  uint64_t chunks_read_again = 0;   ///< Because their start was guessed wrong.
  uint64_t file_bytes_read = 0;
  uint64_t rows_examined = 0;
  uint64_t rows_selected = 0;   ///< By the filter.
  uint64_t rows_delivered = 0;  ///< Of those, the ones that no sink took.
  unsigned threads = 0;

  uint64_t chunks() const { return chunks_skipped + chunks_from_cache + chunks_from_file; }

  ScanCounters& operator+=(const ScanCounters& other) {
    chunks_skipped += other.chunks_skipped;
    chunks_from_cache += other.chunks_from_cache;
    chunks_from_zones += other.chunks_from_zones;
    chunks_from_file += other.chunks_from_file;
    chunks_through_map += other.chunks_through_map;
    chunks_read_again += other.chunks_read_again;
    file_bytes_read += other.file_bytes_read;
    rows_examined += other.rows_examined;
    rows_selected += other.rows_selected;
    rows_delivered += other.rows_delivered;
    threads = std::max(threads, other.threads);
    return *this;
  }
};

/// What all threads of a scan share. It is constant, or thread-safe.
struct ScanContext {
  const Table& table;
  const File& file;
  const ScanSettings& settings;
  const ScanRequest& request;
  CachedFile& cache;

  std::vector<uint32_t> filter_columns;
  std::vector<uint32_t> sink_columns;

  /// Whether the arena refused the latest item.
  std::atomic<bool> arena_full = false;
  /// The end of what the file was advised to read ahead.
  std::atomic<uint64_t> prefetched = 0;
};

}  // namespace raw_fdw

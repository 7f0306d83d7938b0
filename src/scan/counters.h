#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>

namespace raw_fdw {

/// What a scan did. Each chunk is skipped, or comes from an index, the cache, the native tables or
/// the file.
struct ScanCounters {
  uint64_t files = 0;  ///< Like the next, it counts only for a folder or a glob.
  uint64_t files_skipped = 0;
  uint64_t chunks_skipped = 0;
  uint64_t chunks_from_index = 0;
  uint64_t chunks_from_cache = 0;
  uint64_t chunks_from_zones = 0;  ///< Cached chunks that their zone maps answered.
  uint64_t chunks_from_native = 0;
  uint64_t chunks_from_file = 0;
  uint64_t chunks_merged = 0;       ///< Chunks from the file that had native columns too.
  uint64_t chunks_through_map = 0;  ///< Chunks from the file, read by positional map.
  uint64_t chunks_read_again = 0;   ///< Because their start was guessed wrong.
  /// Chunks of an earlier version that the file was seen to have still.
  uint64_t chunks_recognized = 0;
  uint64_t file_bytes_read = 0;
  uint64_t native_bytes_read = 0;
  uint64_t rows_examined = 0;
  uint64_t rows_selected = 0;   ///< Rows that passed the filter.
  uint64_t rows_delivered = 0;  ///< Selected rows that no pipeline took.
  uint64_t chunks_partitioned = 0;
  uint64_t segments_compressed = 0;
  uint64_t segments_decompressed = 0;  ///< Whole, or for a few rows.
  uint64_t entries_refined = 0;        ///< Index entries that its steps moved.
  unsigned threads = 0;
  bool ordered = false;                    ///< Whether an index gave the order.
  std::optional<uint32_t> index_column{};  ///< The column of the last index used.

  uint64_t chunks() const {
    return chunks_skipped + chunks_from_index + chunks_from_cache + chunks_from_native +
           chunks_from_file;
  }

  ScanCounters& operator+=(const ScanCounters& other) {
    files += other.files;
    files_skipped += other.files_skipped;
    chunks_skipped += other.chunks_skipped;
    chunks_from_cache += other.chunks_from_cache;
    chunks_from_zones += other.chunks_from_zones;
    chunks_from_native += other.chunks_from_native;
    chunks_from_file += other.chunks_from_file;
    chunks_merged += other.chunks_merged;
    native_bytes_read += other.native_bytes_read;
    chunks_through_map += other.chunks_through_map;
    chunks_read_again += other.chunks_read_again;
    chunks_recognized += other.chunks_recognized;
    file_bytes_read += other.file_bytes_read;
    rows_examined += other.rows_examined;
    rows_selected += other.rows_selected;
    rows_delivered += other.rows_delivered;
    chunks_from_index += other.chunks_from_index;
    chunks_partitioned += other.chunks_partitioned;
    segments_compressed += other.segments_compressed;
    segments_decompressed += other.segments_decompressed;
    entries_refined += other.entries_refined;
    ordered |= other.ordered;
    if (other.index_column) index_column = other.index_column;
    threads = std::max(threads, other.threads);
    return *this;
  }
};

}  // namespace raw_fdw

#pragma once

// Where new chunks end. That follows from the file, the table and the directory, so all scans
// agree.

#include <cstdint>

#include "cache/directory.h"
#include "scan/table.h"

namespace raw_fdw {

/// The rows that a chunk should have at most. Rows of many short fields take far more memory
/// converted.
uint64_t aimed_rows(const Table& table);

/// How a columnar file is cut.
inline ChunkLimits chunk_limits(const Table& table, const ScanSettings& settings) {
  return {aimed_rows(table), settings.chunk_size};
}

/// Whether a chunk is one of the small ones at the end of a file, which appending will merge.
bool is_provisional(const ChunkExtent& chunk, uint64_t file_size, const Table& table,
                    const ScanSettings& settings);

/// Cuts what the directory lacks into *stripes*, each for the records that start within it. An
/// expected chunk is one stripe, and a gap between two is cut evenly. So is what was appended, if
/// it makes two stripes: the query waits for the longer.
class Stripes {
 public:
  /// `file_size` is 0 if it is not known.
  Stripes(uint64_t size, uint64_t file_size, ExpectedChunks expected)
      : size_(size), file_size_(file_size), expected_(std::move(expected)) {}

  uint64_t size() const { return size_; }

  /// The end of the stripe that holds `offset`.
  uint64_t limit_for(uint64_t offset) const;
  /// The expected chunk that starts there, or null.
  const MarkedChunk* expected_at(uint64_t offset) const;

 private:
  /// The first expected chunk that ends after `offset`.
  std::vector<MarkedChunk>::const_iterator first_after(uint64_t offset) const;

  uint64_t size_;
  uint64_t file_size_;
  ExpectedChunks expected_;
};

}  // namespace raw_fdw

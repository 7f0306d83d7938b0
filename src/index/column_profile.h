#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "base/buffer.h"
#include "base/checksum.h"
#include "column/segment.h"
#include "format/reader.h"

namespace raw_fdw {

/// Divides a chunk's rows into at most 64 *cells*, which are the same for all columns. A partition
/// is a run of cells. Each cell starts at a multiple of 64 rows, and covers at least kPageBytes of
/// the file at the chunk's mean row length, unless the whole chunk is smaller.
class CellGrid {
 public:
  static constexpr uint32_t kMax = 64;
  static constexpr uint64_t kPageBytes = 8192;

  /// The chunk must not be empty.
  explicit CellGrid(const ChunkExtent& chunk);

  uint32_t count() const { return count_; }
  /// For `cell` equal to count(), returns the chunk's row count.
  uint32_t first_row(uint32_t cell) const { return cell < count_ ? cell * rows_per_cell_ : rows_; }
  uint32_t of_row(uint32_t row) const { return std::min(row / rows_per_cell_, count_ - 1); }
  uint32_t rows() const { return rows_; }
  /// The number of rows in the cells whose bits are set.
  uint32_t rows_in(uint64_t cells) const;

 private:
  uint32_t rows_;
  uint32_t rows_per_cell_;
  uint32_t count_;
};

/// The first four moments of a set of numbers, in a form that can be merged.
struct Moments {
  double count = 0;
  double mean = 0;
  // The sums of the powers of the distances from the mean.
  double m2 = 0;
  double m3 = 0;
  double m4 = 0;

  void merge(const Moments& other);
  double variance() const { return count > 0 ? m2 / count : 0; }
  /// 0 for a normal distribution, -1.2 for a uniform one, and high with outliers.
  double excess_kurtosis() const { return m2 > 0 ? count * m4 / (m2 * m2) - 3 : 0; }
};

/// Statistics of a column's values in a run of rows.
struct ValueStatistics {
  ZoneMap zone;           ///< Its sum is not set.
  Moments moments;        ///< For strings, the moments of their prefix_key().
  uint32_t distinct = 0;  ///< Accurate to about 1%.
};

/// The hashes that Bloom filters use. `key` is at the scale of its segment.
inline uint64_t hash_of_key(int64_t key) { return mix_hash(mix_hash(0, key), 0); }
inline uint64_t hash_of_string(std::string_view text) { return hash_bytes(text); }

/// The share of `zones` that a narrow range is expected to touch: near 0 if the column is
/// clustered, and 1 if it is shuffled.
double zone_overlap(std::span<const ZoneMap> zones);

/// Computes statistics and hashes for runs of cells of one segment. Reusing it keeps its buffers.
class ColumnProfile {
 public:
  /// `segment` must stay valid while the other methods are in use.
  void load(const Segment& segment, TypeKind kind, const CellGrid& cells);

  /// Returns the statistics of the cells in [first, end).
  ValueStatistics describe(uint32_t first, uint32_t end);
  std::span<const uint64_t> hashes(uint32_t first, uint32_t end) const {
    return {hashes_.data() + hash_starts_[first], hashes_.data() + hash_starts_[end]};
  }

  std::span<const ZoneMap> cell_zones() const { return zones_; }

 private:
  void load_cell(const Segment& segment, TypeKind kind, uint32_t first_row, uint32_t end_row);

  std::vector<ZoneMap> zones_;
  std::vector<Moments> moments_;
  std::vector<size_t> hash_starts_;
  Buffer<uint64_t> hashes_;  ///< One for each row that has a value.

  Buffer<RowIndex> rows_;
  Buffer<int64_t> keys_;
  Buffer<std::string_view> strings_;
  Buffer<double> numbers_;
  Buffer<uint64_t> seen_;
};

}  // namespace raw_fdw

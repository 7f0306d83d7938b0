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

/// A chunk's rows in at most 64 *cells*, the same for all columns. A partition is a run of cells.
/// Each is a whole number of bitmap words, and at the chunk's mean row length a page or more.
class CellGrid {
 public:
  static constexpr uint32_t kMax = 64;
  static constexpr uint64_t kPageBytes = 8192;

  /// The chunk has rows.
  explicit CellGrid(const ChunkExtent& chunk);

  uint32_t count() const { return count_; }
  /// Of cell count(), the number of rows.
  uint32_t first_row(uint32_t cell) const { return cell < count_ ? cell * size_ : rows_; }
  uint32_t of_row(uint32_t row) const { return std::min(row / size_, count_ - 1); }
  uint32_t rows() const { return rows_; }
  /// Of the cells whose bits are set.
  uint32_t rows_in(uint64_t cells) const;

 private:
  uint32_t rows_;
  uint32_t size_;
  uint32_t count_;
};

/// The first four moments of some numbers, in a form that merges.
struct Moments {
  double count = 0;
  double mean = 0;
  // The sums of the powers of the distances from the mean.
  double m2 = 0;
  double m3 = 0;
  double m4 = 0;

  void merge(const Moments& other);
  double variance() const { return count > 0 ? m2 / count : 0; }
  /// 0 for a normal distribution, -1.2 for an even one, and high with outliers.
  double excess_kurtosis() const { return m2 > 0 ? count * m4 / (m2 * m2) - 3 : 0; }
};

/// What a column holds in some rows.
struct ValueStatistics {
  ZoneMap zone;           ///< Without its sum.
  Moments moments;        ///< Of the numbers; for strings, of their prefix_key().
  uint32_t distinct = 0;  ///< Within about 1%.
};

/// The hashes of values for Bloom filters. A key is one of the segment's.
inline uint64_t hash_of_key(int64_t key) { return mix_hash(mix_hash(0, key), 0); }
inline uint64_t hash_of_string(std::string_view text) { return hash_bytes(text); }

/// The share of `zones` that a narrow range is expected to touch: near 0 if the column is
/// clustered, and 1 if it is shuffled.
double zone_overlap(std::span<const ZoneMap> zones);

/// Describes runs of cells of one segment. Reusable, for its buffers.
class ColumnProfile {
 public:
  /// `segment` must outlive the use of what follows.
  void load(const Segment& segment, TypeKind kind, const CellGrid& cells);

  /// For the cells in [first, end).
  ValueStatistics describe(uint32_t first, uint32_t end);
  std::span<const uint64_t> hashes(uint32_t first, uint32_t end) const {
    return {hashes_.data() + starts_[first], hashes_.data() + starts_[end]};
  }

  std::span<const ZoneMap> cell_zones() const { return zones_; }

 private:
  void load_cell(const Segment& segment, TypeKind kind, uint32_t first_row, uint32_t end_row);

  std::vector<ZoneMap> zones_;
  std::vector<Moments> moments_;
  std::vector<size_t> starts_;
  Buffer<uint64_t> hashes_;  ///< Of the rows that have a value.

  Buffer<RowIndex> rows_;
  Buffer<int64_t> keys_;
  Buffer<std::string_view> strings_;
  Buffer<double> numbers_;
  Buffer<uint64_t> seen_;
};

}  // namespace raw_fdw

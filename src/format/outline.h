#pragma once

// What a columnar file says about its rows, so that they need not be read to be counted, cut into
// chunks or ruled out.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/cancellation.h"
#include "column/value_set.h"
#include "format/chunk_extent.h"

namespace raw_fdw {

/// What a file states about one column in some rows. No value need be at a bound, so these can rule
/// rows out, but never answer for them.
struct StatedBounds {
  enum class Extremes : uint8_t { Unknown, Keys, Strings };

  uint64_t rows = 0;
  std::optional<uint64_t> nulls{};
  Extremes extremes = Extremes::Unknown;
  int64_t least_key = 0;
  int64_t greatest_key = 0;
  int32_t scale = 0;
  /// The key of NaN, if the rows may have that besides the values within the extremes.
  std::optional<int64_t> nan_key{};
  std::string least_string{};
  std::string greatest_string{};

  /// A zone map that is at least as wide as the true one. Its counts only tell whether there may be
  /// such rows.
  ZoneMap zone() const;
  /// Whether no value is in `set`. This can tell more than zone() does.
  bool excludes(const ValueSet& set) const;
};

/// The bounds of one page, which ends before a row of the chunk or with the chunk.
struct PageBounds {
  uint32_t end_row = 0;
  StatedBounds bounds{};
};

struct ChunkLimits {
  uint64_t rows = 0;
  uint64_t bytes = 0;  ///< Of all columns, decoded.
};

/// The outline of one version of a file, fitted to a table. Thread-safe.
///
/// The rows lie in *row groups*, each of which has bounds for every column. Positions are spread
/// evenly over the rows. There is one for each byte of the file, but at least one for each row.
class Outline {
 public:
  virtual ~Outline() = default;

  virtual uint64_t rows() const = 0;
  virtual uint64_t end() const = 0;
  virtual bool has_column(uint32_t column) const = 0;

  virtual size_t groups() const = 0;
  /// Where a row group starts. `group` may be groups().
  virtual uint64_t group_begin(size_t group) const = 0;
  /// The row group of the first row at or after `position`, or groups() if there is no such row.
  virtual size_t group_at(uint64_t position) const = 0;

  /// The chunk from `begin` to the next cut, or to `limit` if that comes first. Each row group is
  /// cut evenly. It reads nothing.
  virtual ChunkExtent chunk_at(uint64_t begin, uint64_t limit, ChunkLimits limits) const = 0;

  // For these, `type` is that of the table's column.

  /// It reads nothing.
  virtual StatedBounds group_bounds(size_t group, uint32_t column,
                                    const ColumnType& type) const = 0;
  /// For a chunk within one row group. Empty if the file has no bounds for its pages.
  virtual std::vector<PageBounds> page_bounds(const ChunkExtent& chunk, uint32_t column,
                                              const ColumnType& type,
                                              const Cancellation& cancellation) const = 0;
  /// Whether a Bloom filter shows that no value of the row group is in `set`.
  virtual bool filter_excludes(size_t group, uint32_t column, const ColumnType& type,
                               const ValueSet& set, const Cancellation& cancellation) const = 0;

  /// Whether the file still has all bytes that were read before it had settled.
  virtual bool is_unchanged(const Cancellation& cancellation) const = 0;
};

}  // namespace raw_fdw

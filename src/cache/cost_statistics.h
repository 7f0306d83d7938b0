#pragma once

// What the cache keeps in order to decide which columns to store into the native tables, and where
// stored segments lie in those tables. The policy is in tuner/storage_policy.h.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

#include "cache/usage.h"

namespace raw_fdw {

/// The queries of a file that read the same columns.
struct QueryShape {
  /// So many scans of the server halve a query's weight.
  static constexpr double kHalfLife = 64;
  /// However old, a query still deserves room that nothing else wants.
  static constexpr double kLeastWeight = 1e-6;

  uint32_t hash = 0;
  uint32_t queries = 0;
  float weight = 0;    ///< The weight at the tick `last`.
  Tick last = kNever;  ///< The latest query of this shape.

  double weight_at(Tick now) const {
    const auto age = static_cast<double>(now - std::min(now, last));
    return queries == 0 ? 0 : std::max(kLeastWeight, weight * std::exp2(-age / kHalfLife));
  }

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(hash, queries, weight);  // `last` is left out, since ticks restart with the server.
  }
};

/// A bit for each of a file's shapes.
using ShapeSet = uint16_t;
inline constexpr size_t kShapes = 16;

// In FileCosts and ColumnCosts, times are those of one thread, and a figure is below zero until it
// is measured.

struct FileCosts {
  float read_nanos = -1;      ///< Per byte.
  float tokenize_nanos = -1;  ///< Per byte.
  std::array<QueryShape, kShapes> shapes{};

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(read_nanos, tokenize_nanos, shapes);
  }
};

struct ColumnCosts {
  float parse_nanos = -1;  ///< Per row.
  float row_bytes = -1;    ///< The bytes per row of the column's segments.
  ShapeSet read_by = 0;
  /// The shapes that filter, sort or aggregate the column, and do not only show it.
  ShapeSet computed_by = 0;

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(parse_nanos, row_bytes, read_by, computed_by);
  }
};

struct CostStatistics {
  FileCosts file;
  std::vector<ColumnCosts> columns;  ///< Up to the last column that was ever wanted.

  /// Leaves out all but the first columns. Derived columns are never stored.
  void keep_columns(size_t count) { columns.resize(std::min(columns.size(), count)); }
};

/// What decoding a whole chunk took.
struct DecodingCosts {
  struct Column {
    uint32_t number;
    Nanos parse;
    uint64_t bytes;
  };

  uint64_t bytes = 0;  ///< The chunk's size, or 0 if only the columns were measured.
  uint32_t rows = 0;
  Nanos read = 0;
  Nanos tokenize = 0;
  std::vector<Column> columns;
};

/// Where a segment lies in the native tables. It is only a hint: the bytes may be gone.
struct NativeSegment {
  uint64_t blob = 0;  ///< 0 if there is none.
  uint64_t checksum = 0;
  uint32_t bytes = 0;
  bool text = false;     ///< Whether the segment's values are still to be parsed.
  bool damaged = false;  ///< Whether a scan has failed to read the segment.

  explicit operator bool() const { return blob != 0 && !damaged; }
};

}  // namespace raw_fdw

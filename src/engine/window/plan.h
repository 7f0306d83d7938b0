#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "engine/sort/row_order.h"

namespace raw_fdw {

/// One end of a frame. Its offset is negative for PRECEDING.
struct FrameBound {
  enum class Kind {
    Unbounded,
    Rows,   ///< `offset` rows from the current one.
    Peers,  ///< The first or the last peer of the current row.
    Range,  ///< Where the one key of the order is `offset` from the current row's.
  };

  Kind kind = Kind::Unbounded;
  /// For a numeric key it counts units of 10^-`scale`, and for a float it is a double's bits.
  int64_t offset = 0;
  int32_t scale = 0;
  /// For a Range of times, whose offsets have no fixed length: the column with each row's bound.
  std::optional<uint32_t> column{};

  bool operator==(const FrameBound&) const = default;
};

/// The rows of its partition that a function reads for one row.
struct Frame {
  FrameBound start{};
  FrameBound end{};
  /// If set, the columns of the bounds are compared with this one, in place of the key.
  std::optional<uint32_t> compared{};

  bool operator==(const Frame&) const = default;
};

struct WindowFunction {
  enum class Kind {
    RowNumber,
    Rank,
    DenseRank,
    PercentRank,
    CumeDist,
    Ntile,  ///< Of `n` buckets.
    Lead,   ///< The argument `n` rows on, or back if that is negative.

    // These read the frame. The aggregates ignore NULLs.
    NthValue,  ///< `n` counts from 1.
    LastValue,
    Count,  ///< Without an argument, it counts all rows.
    Sum,    ///< Exact, and for floats rounded in the end. It is meaningless without values.
    /// The sum of the squares, and for floats that of the squared distances from their mean.
    Squares,
    Min,
    Max,
  };

  Kind kind = Kind::RowNumber;
  std::optional<uint32_t> argument{};  ///< A column of the input.
  Domain domain = Domain::Integer;     ///< Of the argument.
  int64_t n = 0;
  /// For Lead, the column whose value stands in for a row outside the partition, in place of NULL.
  std::optional<uint32_t> stand_in{};
  const Collation* collation = nullptr;  ///< For the Min or Max of strings.
  Frame frame{};

  bool operator==(const WindowFunction&) const = default;
};

/// What a Window computes. Its output has the input's columns, and then one for each function.
struct WindowPlan {
  size_t columns = 0;
  RowOrder order{};  ///< Its groups are the partitions.
  std::vector<WindowFunction> functions{};
  /// Whether all rows but the first of each partition are omitted, as by DISTINCT ON.
  bool keeps_only_first_rows = false;
};

}  // namespace raw_fdw

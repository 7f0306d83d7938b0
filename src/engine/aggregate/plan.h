#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "engine/vector.h"

namespace raw_fdw {

/// One thing to compute for each group, from the rows whose argument is not NULL. SQL's aggregates
/// are finished from these: avg from a Count and a Sum, for one. Except for the counts, the result
/// is meaningless for a group without such rows.
struct Measure {
  enum class Kind {
    Count,  ///< Without an argument, it counts all rows.
    CountDistinct,
    Sum,
    SumOfSquares,  ///< For integers and numerics.
    /// For floats: a Sum that also overflows where their squared deviations do, as PostgreSQL's avg
    /// does.
    SumForAverage,
    SquaredDeviations,  ///< For floats: the sum of their squared distances from their mean.
    Min,
    Max,
    First,
  };

  Kind kind = Kind::Count;
  std::optional<uint32_t> argument{};  ///< A column of the input.

  bool operator==(const Measure&) const = default;
};

/// What an Aggregation computes. Its output has the keys, followed by a column for each measure.
struct AggregationPlan {
  std::vector<ValueType> inputs;
  /// The keys are so many of the first inputs, and fewer than KeyTable::kMaxKeys. Without keys
  /// there is one group, even if there is no row.
  size_t key_count = 0;
  std::vector<Measure> measures;

  std::vector<ValueType> key_types() const {
    return {inputs.begin(), inputs.begin() + static_cast<ptrdiff_t>(key_count)};
  }
};

}  // namespace raw_fdw

#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "engine/expression/program.h"
#include "engine/vector.h"

namespace raw_fdw {

/// An index into AggregationPlan::inputs.
using InputId = uint32_t;

/// One thing to compute for each group. SQL's aggregates are finished from these: avg from a Count
/// and a Sum, for one.
struct Measure {
  enum class Kind {
    Count,  ///< Of the rows whose argument, if there is one, is not NULL.
    CountDistinct,
    Sum,
    SumOfSquares,  ///< Of integers and numerics.
    Moments,       ///< Of floats; see make_float_moments().
    Min,
    Max,
    First,
  };

  Kind kind = Kind::Count;
  std::optional<InputId> argument{};
  /// Only rows for which this is true count.
  std::optional<InputId> filter{};

  bool operator==(const Measure&) const = default;
};

struct AggregationPlan {
  struct Input {
    Register source;
    ValueType type;
  };

  Program program;
  std::vector<Input> inputs;
  /// Fewer than KeyTable::kMaxKeys. Without keys there is one group, even if there is no row.
  std::vector<InputId> keys;
  std::vector<Measure> measures;

  std::vector<Register> sources() const {
    std::vector<Register> registers;
    registers.reserve(inputs.size());
    for (const Input& input : inputs) registers.push_back(input.source);
    return registers;
  }
};

}  // namespace raw_fdw

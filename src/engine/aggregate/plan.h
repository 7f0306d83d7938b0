#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "engine/sort/row_order.h"

namespace raw_fdw {

/// One thing to compute for each group, from the rows whose argument is not NULL. SQL's aggregates
/// are finished from these: avg from a Count and a Sum, for one. Except for a Count and a First,
/// the result is meaningless for a group without such rows.
struct Measure {
  enum class Kind {
    Count,  ///< Without an argument, it counts all rows.
    Sum,
    SumOfSquares,  ///< For integers and numerics.
    /// For floats: a Sum that also overflows where their squared deviations do, as PostgreSQL's avg
    /// does.
    SumForAverage,
    SquaredDeviations,  ///< For floats: the sum of their squared distances from their mean.
    /// For floats: the sum of the products of two arguments' distances from their means. Both must
    /// be NULL in the same rows.
    CrossDeviations,
    Min,
    Max,
    First,  ///< NULL for a group without rows.
  };

  Kind kind = Kind::Count;
  std::optional<uint32_t> argument{};    ///< A column of the input, or of the feeder's output.
  const Collation* collation = nullptr;  ///< For the Min or Max of strings.
  std::optional<uint32_t> second_argument{};
  /// If set, the measure takes the rows of this one of the plan's feeders, and not the input's.
  std::optional<uint32_t> feeder{};

  bool operator==(const Measure&) const = default;
};

/// A value that is computed from all rows of a group in their order.
struct OrderedAggregate {
  enum class Kind {
    PercentileDisc,
    PercentileCont,  ///< Of floats.
    /// The two values between which a PercentileCont would interpolate.
    RowBelow,
    RowAbove,
    Mode,
    Concatenation,  ///< Of strings.
    List,           ///< A string with all values, NULLs too, as encoded batches of one column; see
                    ///< batch_codec.h.
  };

  Kind kind;
  uint32_t argument;    ///< A column of the sorted rows.
  double fraction = 0;  ///< For a percentile, from 0 to 1.
  /// What precedes each string of a Concatenation but the first: a column that may be NULL, or else
  /// a constant.
  std::optional<uint32_t> delimiter{};
  std::string fixed_delimiter{};

  bool operator==(const OrderedAggregate&) const = default;
};

/// An operator of its own that prepares the rows of some measures: it finds each group's distinct
/// values, or sorts its rows. Its *rows* have the keys, and then its `arguments`.
///
/// Without `aggregates`, its output is the distinct rows. Otherwise it is a row for each group,
/// with the keys and a column for each aggregate.
struct Feeder {
  std::vector<uint32_t> arguments{};  ///< Columns of the input.
  uint32_t required = 0;         ///< It takes the input's rows in which this column is not NULL.
  std::vector<SortKey> order{};  ///< Within a group, by the columns of its rows.
  bool is_distinct = false;  ///< Whether the aggregates take only the first of each set of peers.
  std::vector<OrderedAggregate> aggregates{};
};

/// What an Aggregation computes. Its output has the keys, followed by a column for each measure.
struct AggregationPlan {
  std::vector<ValueType> inputs;
  /// The keys are so many of the first inputs. With the arguments of a feeder without aggregates,
  /// they are at most KeyTable::kMaxKeys. Without keys there is one group, even if there is no row.
  size_t key_count = 0;
  std::vector<Measure> measures;
  std::vector<Feeder> feeders{};
  /// For each of these numbers there is a group even if there is no row: its last key is the
  /// number, and its others are NULL. They are the empty grouping sets.
  std::vector<int64_t> certain_groups{};

  std::vector<ValueType> key_types() const {
    return {inputs.begin(), inputs.begin() + static_cast<ptrdiff_t>(key_count)};
  }

  /// The type of a column of a feeder's rows.
  ValueType type_in(const Feeder& feeder, uint32_t column) const {
    return inputs[column < key_count ? column : feeder.arguments[column - key_count]];
  }

  ValueType argument_type(const Measure& measure) const {
    const uint32_t column = measure.argument.value();
    if (!measure.feeder) return inputs[column];
    const Feeder& feeder = feeders[*measure.feeder];
    if (feeder.aggregates.empty()) return type_in(feeder, column);
    const OrderedAggregate& aggregate = feeder.aggregates[column - key_count];
    return aggregate.kind == OrderedAggregate::Kind::List ? ValueType{Domain::String}
                                                          : type_in(feeder, aggregate.argument);
  }
};

}  // namespace raw_fdw

#pragma once

#include <optional>
#include <vector>

#include "pg/compiler/known_aggregates.h"

namespace raw_fdw::pg {

/// A grouping as the engine runs it. Its *outputs* are the keys and then the aggregates.
struct CompiledAggregation {
  struct Key {
    /// The Aggregation's column with the value to output. That is a First measure if equal values
    /// can print differently, as 1.0 and 1.00 do.
    uint32_t column;
    ColumnType type;
  };

  AggregationPlan plan;
  List* inputs = NIL;  ///< The expression for each of the plan's inputs.
  std::vector<Key> keys;
  std::vector<AggregateFinalization> aggregates;
  /// Unless empty, the inputs must pass GroupingSets, and the plan has a further key for the set.
  std::vector<uint32_t> sets;

  /// Compiles an output from the Aggregation's columns. Returns nothing for an aggregate that only
  /// PostgreSQL can finish.
  Compiled compile_output(size_t output, Compiler& compiler) const;
};

/// `outputs` is a List of `key_count` grouping expressions, followed by Aggrefs and GroupingFuncs.
/// `sets` is an integer List with the bits of each grouping set's keys, or NIL. `inputs` has no
/// context, and tells what can be computed.
///
/// Returns nothing if any output must be left to PostgreSQL. The result holds for all values of
/// parameters, and its `inputs` lie in the current memory context.
std::optional<CompiledAggregation> compile_aggregation(const List* outputs, int key_count,
                                                       const List* sets, Compiler inputs);

}  // namespace raw_fdw::pg

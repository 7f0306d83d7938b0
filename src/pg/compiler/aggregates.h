#pragma once

#include <optional>
#include <vector>

#include "engine/aggregate/plan.h"
#include "pg/compiler/compiler.h"

namespace raw_fdw::pg {

/// How the result of a SQL aggregate is computed from the engine's measures. `count`, `value` and
/// `squares` are columns of the Aggregation's output.
struct AggregateFinalization {
  enum class Function {
    Count,
    Extremum,  ///< min, max, bool_and and bool_or: the result is `value` itself.
    Sum,
    Average,
    Deviation,  ///< The variances and standard deviations.
  };

  Function function = Function::Count;
  uint32_t count = 0;  ///< The number of aggregated rows.
  /// The extremum or the sum. It is absent where the final function does not need it.
  std::optional<uint32_t> value{};
  /// The sum of the squares, or for floats that of the squared deviations.
  std::optional<uint32_t> squares{};
  bool of_floats = false;
  ColumnType result_type{};  ///< The kind is Other for a transition state.
  bool is_partial = false;
};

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

  /// Compiles an output from the Aggregation's columns. Returns nothing for an aggregate that only
  /// PostgreSQL can finish.
  Compiled compile_output(size_t output, Compiler& compiler) const;
};

/// `outputs` is a List of `key_count` grouping expressions, followed by Aggrefs. Returns nothing if
/// any must be left to PostgreSQL. The result holds for all values of parameters, and its `inputs`
/// lie in the current memory context.
std::optional<CompiledAggregation> compile_aggregation(const List* outputs, int key_count,
                                                       const Scope& scope);

/// Whether an aggregate is one that the engine has. All of those but count give NULL for no rows.
bool is_known_aggregate(const Aggref& aggregate);

/// A scope for asking whether expressions could be compiled, before it is known how their inputs
/// will be laid out. It takes any ordinary Var, and any Aggref that compile_output() would.
Scope planning_scope();

}  // namespace raw_fdw::pg

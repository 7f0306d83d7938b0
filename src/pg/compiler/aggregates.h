#pragma once

#include <optional>
#include <vector>

#include "engine/aggregate/plan.h"
#include "pg/table/definition.h"

namespace raw_fdw::pg {

/// How the result of a SQL aggregate is computed from the engine's measures. `count`, `value` and
/// `squares` are indexes into AggregationPlan::measures.
struct AggregateFinalization {
  enum class Function {
    Count,
    Extremum,  ///< min, max, bool_and and bool_or: the result is `value` itself.
    Sum,
    Average,    ///< `value` is the sum, or for floats the moments.
    Deviation,  ///< The variances and standard deviations.
  };

  Function function = Function::Count;
  size_t count = 0;  ///< The measure that counts the aggregated rows.
  size_t value = 0;
  std::optional<size_t> squares{};
  bool of_floats = false;
};

struct CompiledAggregation {
  AggregationPlan plan;
  /// For each of the plan's inputs, what PostgreSQL evaluates for an undecided row.
  std::vector<Expr*> inputs;
  /// For each key whose equal values can print differently, such as 1.0 and 1.00, the measure that
  /// holds the value to output.
  std::vector<std::optional<size_t>> shown_keys;
  std::vector<AggregateFinalization> aggregates;
};

/// `targets` is a List of `key_count` grouping expressions, followed by Aggrefs. Returns nothing if
/// any target must be left to PostgreSQL. `context` is null while planning, as for Compiler; the
/// resulting `inputs` do not depend on it.
std::optional<CompiledAggregation> compile_aggregation(const List* targets, int key_count,
                                                       const Definition& definition,
                                                       ExprContext* context);

}  // namespace raw_fdw::pg

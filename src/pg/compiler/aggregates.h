#pragma once

#include <optional>
#include <vector>

#include "engine/aggregate/plan.h"
#include "pg/table/definition.h"

namespace raw_fdw::pg {

/// How one of SQL's aggregates is finished. The numbers are indexes of measures.
struct AggregateRecipe {
  enum class Function {
    Count,
    Pick,  ///< min, max, bool_and and bool_or: `value` as it is.
    Sum,
    Average,    ///< `value` is the sum, or for floats the moments.
    Deviation,  ///< The variances and standard deviations.
  };

  Function function = Function::Count;
  size_t count = 0;  ///< Of the rows that went in.
  size_t value = 0;
  std::optional<size_t> squares{};
  bool of_floats = false;
};

struct CompiledAggregation {
  AggregationPlan plan;
  /// For each of the plan's inputs, what PostgreSQL evaluates for an undecided row.
  std::vector<Expr*> inputs;
  /// For each key whose equal values can print differently, the measure with the one to show.
  std::vector<std::optional<size_t>> shown_keys;
  std::vector<AggregateRecipe> aggregates;
};

/// `targets` is a List of `key_count` grouping expressions, followed by Aggrefs. Gives nothing if
/// any of it must be left to PostgreSQL. For `context`, see Compiler; the inputs are the same with
/// and without it.
std::optional<CompiledAggregation> compile_aggregation(const List* targets, int key_count,
                                                       const Definition& definition,
                                                       ExprContext* context);

}  // namespace raw_fdw::pg

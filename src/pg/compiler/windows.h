#pragma once

#include <optional>
#include <vector>

#include "engine/window/plan.h"
#include "pg/compiler/known_aggregates.h"

namespace raw_fdw::pg {

/// Window functions as the engine runs them: one Sort and Window for each distinct order. Each of
/// these *stages* adds columns after those of the inputs and the earlier stages.
struct CompiledWindows {
  List* inputs = NIL;  ///< The expression for each of the first columns.
  std::vector<WindowPlan> stages;
  /// For each function. One that is no aggregate is a Value, of kind Other if it is opaque.
  std::vector<AggregateFinalization> results;
};

/// Compiles a List of WindowFuncs, and their `clauses`. A WindowClause without functions is one of
/// DISTINCT ON. The Vars of the functions are elements of `columns`, and the clauses' sort keys
/// give positions in it, from 1, as their references. The result's first inputs are the `passed`
/// columns.
///
/// Returns nothing if any function must be left to PostgreSQL. The result's `inputs` lie in the
/// current memory context.
std::optional<CompiledWindows> compile_windows(const List* functions, const List* clauses,
                                               const List* columns, const List* passed);

}  // namespace raw_fdw::pg

#pragma once

// SQL's aggregates as the engine knows them, for both groupings and windows.

#include <optional>
#include <string_view>
#include <vector>

#include "engine/aggregate/plan.h"
#include "pg/compiler/compiler.h"

namespace raw_fdw::pg {

/// How the result of a SQL aggregate is computed from the engine's measures, which are given as
/// columns of an operator's output.
struct AggregateFinalization {
  enum class Function {
    Count,
    Extremum,  ///< min, max, bool_and and bool_or: the result is `value` itself.
    Sum,
    Average,
    Deviation,   ///< The variances and standard deviations.
    Regression,  ///< corr, covar and regr. `value` and `squares` are those of x.

    // These have intervals as their result; see intervals.h.
    /// The `elements` are the sums of the epochs, the days, and perhaps the months and the years.
    IntervalSum,
    IntervalAverage,
    /// The `elements` are the epochs of the result's values, which are differences of timestamps.
    /// If there are `fractions`, they are the values below each of those, and then the values
    /// above.
    Differences,

    // These have no `count`. Their columns are NULL for a group without rows.
    Value,     ///< The result is `value` itself.
    Elements,  ///< An array of the `elements`.
    List,      ///< An array of the values in an OrderedAggregate's List.
    Grouping,  ///< GROUPING(): `value` is the number of the grouping set, and picks one of the
               ///< `elements`.
  };

  Function function = Function::Count;
  uint32_t count = 0;  ///< The number of aggregated rows.
  /// The extremum or the sum. It is absent where the final function does not need it.
  std::optional<uint32_t> value{};
  /// The sum of the squares, or for floats that of the squared deviations.
  std::optional<uint32_t> squares{};
  std::optional<uint32_t> y_sum{};
  std::optional<uint32_t> y_squares{};
  std::optional<uint32_t> products{};
  std::vector<uint32_t> elements{};
  std::vector<double> fractions{};
  bool of_floats = false;
  /// The kind is Other for a transition state. For an array, it is the type of the elements.
  ColumnType result_type{};
  bool is_partial = false;

  /// Whether the result is computed from `count` and the sums, as PostgreSQL's is from a state.
  bool has_state() const { return function <= Function::Regression; }
  bool gives_intervals() const {
    return function >= Function::IntervalSum && function <= Function::Differences;
  }

  /// Returns nothing if only PostgreSQL can finish the aggregate.
  Compiled compile(Compiler& compiler) const;
};

struct KnownAggregate {
  /// The sums that a Regression reads.
  enum Sums : unsigned { kX = 1, kXX = 2, kY = 4, kYY = 8, kXY = 16 };

  /// Returns null unless the engine has the aggregate, for some types.
  static const KnownAggregate* of(Oid function);

  std::string_view name;
  AggregateFinalization::Function function;
  Measure::Kind measure = Measure::Kind::Count;
  unsigned sums = 0;
  std::optional<OrderedAggregate::Kind> ordered{};
};

/// Whether an aggregate is one of those of one argument that need no order. All of those but count
/// give NULL for no rows.
bool is_simple_aggregate(const Aggref& aggregate);

/// The type with which an expression's values can be output. A char(n) can be padded again only if
/// it is a column, whose length is known; otherwise the kind is Other.
ColumnType output_type(const Expr* expression);

/// Returns `value` where `filter` is true, and otherwise NULL. Aggregates ignore NULLs, so that is
/// what FILTER means. Either may be null; then every row passes, or the value is a boolean.
Expr* filtered(Expr* filter, Expr* value);

/// A scope for asking whether expressions could be compiled, before it is known how their inputs
/// will be laid out. It takes any leaf, except a system column and an aggregate that only
/// PostgreSQL can finish.
Scope planning_scope();

/// A compiler in that scope which allows calls, as the one of NodeExpressions does.
Compiler planning_compiler();

}  // namespace raw_fdw::pg

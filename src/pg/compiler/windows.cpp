#include "pg/compiler/windows.h"

#include "pg/api/guard.h"
#include "pg/compiler/failure.h"
#include "pg/compiler/frames.h"
#include "pg/compiler/nodes.h"
#include "pg/values/types.h"
#include "pg/values/vector_datum.h"

namespace raw_fdw::pg {
namespace {

using WindowKind = WindowFunction::Kind;

struct KnownWindowFunction {
  std::string_view name;
  WindowKind kind;
  int n_argument = -1;  ///< The argument that gives `n`. Without it, that is 1.
  int sign = 1;
};

constexpr KnownWindowFunction kWindowFunctions[] = {
    {"row_number", WindowKind::RowNumber}, {"rank", WindowKind::Rank},
    {"dense_rank", WindowKind::DenseRank}, {"percent_rank", WindowKind::PercentRank},
    {"cume_dist", WindowKind::CumeDist},   {"ntile", WindowKind::Ntile, 0},
    {"lead", WindowKind::Lead, 1},         {"lag", WindowKind::Lead, 1, -1},
    {"first_value", WindowKind::NthValue}, {"nth_value", WindowKind::NthValue, 1},
    {"last_value", WindowKind::LastValue},
};

/// Until finish(), the columns of the results are positions within their stages. Each method that
/// returns a bool returns false if PostgreSQL must compute the windows.
class WindowCompiler {
 public:
  WindowCompiler(const List* columns, const List* passed) : columns_(columns) {
    result_.inputs = call(list_copy, passed);
  }

  bool add_clause(const WindowClause& clause) {
    RowOrder order{.group_keys = static_cast<size_t>(list_length(clause.partitionClause))};
    for (const SortGroupClause* key : Items<SortGroupClause>(clause.partitionClause)) {
      Expr* column = column_of(*key);
      const TypeKind kind = kind_of_expression(column);
      const Oid collation = call(exprCollation, as_node(column));
      if (is_opaque(column) || comparison_orderings(key->eqop, collation, kind, kind) != kEqual)
        return false;
      order.keys.push_back({input(column).value(), domain_of(kind)});
    }
    for (const SortGroupClause* key : Items<SortGroupClause>(clause.orderClause)) {
      const std::optional<SortKey> sorted =
          as_sort_key(*key, column_of(*key), input(column_of(*key)).value());
      if (!sorted) return false;
      order.keys.push_back(*sorted);
    }
    std::vector<WindowPlan>& stages = result_.stages;
    const auto same = std::ranges::find_if(stages, [&order](const WindowPlan& other) {
      return other.order.group_keys == order.group_keys && other.order.keys == order.keys;
    });
    clauses_[clause.winref] = {&clause, same - stages.begin()};
    if (same == stages.end()) stages.push_back({.order = std::move(order)});
    return true;
  }

  bool add_function(const WindowFunc& function) {
    const auto [clause, stage] = clauses_.at(function.winref);
    stage_of_result_.push_back(stage);
    Expr* key = clause->orderClause != NIL
                    ? column_of(*linitial_node(SortGroupClause, clause->orderClause))
                    : nullptr;
    const std::optional<Frame> frame =
        compile_frame(*clause, key, [this](Expr* value) { return input(value); });
    // PostgreSQL evaluates an argument only for the rows that some frame or offset reaches.
    const bool reads_all_rows = function.winagg && includes_current_row(*clause);
    if (!frame || kind_of(function.wintype) == TypeKind::Char ||
        !(reads_all_rows || (cannot_fail(function.args) && cannot_fail(function.aggfilter)))) {
      return false;
    }
    return function.winagg ? add_aggregate(function, *frame) : add_plain(function, *frame);
  }

  CompiledWindows finish() {
    size_t columns = list_length(result_.inputs);
    for (WindowPlan& stage : result_.stages) {
      stage.columns = std::exchange(columns, columns + stage.functions.size());
      stage.keeps_only_first_rows = stage.functions.empty();
    }
    for (size_t i = 0; i < result_.results.size(); ++i) {
      AggregateFinalization& result = result_.results[i];
      const size_t first = result_.stages[stage_of_result_[i]].columns;
      result.count += first;
      if (result.value) *result.value += first;
      if (result.squares) *result.squares += first;
    }
    return std::move(result_);
  }

 private:
  using Finish = AggregateFinalization::Function;

  bool add_plain(const WindowFunc& function, const Frame& frame) {
    const auto* known = std::ranges::find(
        kWindowFunctions, builtin_function_name(function.winfnoid), &KnownWindowFunction::name);
    if (known == std::end(kWindowFunctions)) return false;
    WindowFunction wanted{.kind = known->kind, .n = 1};
    if (known->n_argument >= 0 && known->n_argument < list_length(function.args)) {
      const std::optional<int64_t> n =
          integer_constant_of(argument(function.args, known->n_argument));
      if (!n || *n == INT32_MIN || (*n <= 0 && known->kind != WindowKind::Lead)) return false;
      wanted.n = *n;
    }
    wanted.n *= known->sign;
    if (known->kind > WindowKind::Lead) wanted.frame = frame;
    if (known->kind >= WindowKind::Lead && !set_argument(wanted, argument(function.args, 0)))
      return false;
    if (list_length(function.args) == 3 && !(wanted.stand_in = input(argument(function.args, 2))))
      return false;
    result_.results.push_back({.function = Finish::Value,
                               .value = column(wanted),
                               .result_type = {.kind = kind_of(function.wintype)}});
    return true;
  }

  bool add_aggregate(const WindowFunc& function, const Frame& frame) {
    const KnownAggregate* known = KnownAggregate::of(function.winfnoid);
    if (known == nullptr || known->function > Finish::Deviation || list_length(function.args) > 1)
      return false;
    Expr* value = function.args != NIL ? argument(function.args, 0) : nullptr;
    WindowFunction wanted{.kind = WindowKind::Count, .frame = frame};
    if ((value != nullptr || function.aggfilter != nullptr) &&
        !set_argument(wanted, filtered(function.aggfilter, value)))
      return false;
    AggregateFinalization& result = result_.results.emplace_back(
        AggregateFinalization{.function = known->function,
                              .count = column(wanted),
                              .result_type = {.kind = kind_of(function.wintype)}});
    if (known->function == Finish::Count) return true;

    const TypeKind kind = kind_of_expression(value);
    const std::optional<const Collation*> order =
        is_collated(kind) ? string_order(function.inputcollid) : nullptr;
    // PostgreSQL rounds sum(float4) to a float4 after each row.
    if (is_opaque(value) || !order || (known->function == Finish::Sum && kind == TypeKind::Float4))
      return false;
    wanted.kind = known->function != Finish::Extremum    ? WindowKind::Sum
                  : known->measure == Measure::Kind::Min ? WindowKind::Min
                                                         : WindowKind::Max;
    wanted.collation = *order;
    result.of_floats = wanted.domain == Domain::Float;
    if (known->function != Finish::Deviation || !result.of_floats) result.value = column(wanted);
    wanted.kind = WindowKind::Squares;
    if (known->function == Finish::Deviation) result.squares = column(wanted);
    return result.result_type.kind != TypeKind::Other;
  }

  Expr* column_of(const SortGroupClause& key) const {
    return argument(columns_, static_cast<int>(key.tleSortGroupRef) - 1);
  }

  bool set_argument(WindowFunction& function, Expr* value) {
    function.argument = input(value);
    function.domain = is_opaque(value) ? Domain::String : domain_of(kind_of_expression(value));
    return function.argument.has_value();
  }

  std::optional<uint32_t> input(Expr* expression) {
    for (int i = 0; i < list_length(result_.inputs); ++i) {
      if (call(equal, list_nth(result_.inputs, i), expression)) return i;
    }
    if (!planning_compiler().compile_each(call(lappend, NIL, expression))) return std::nullopt;
    result_.inputs = call(lappend, result_.inputs, expression);
    return list_length(result_.inputs) - 1;
  }

  /// Returns a function's position in the stage of the last result.
  uint32_t column(const WindowFunction& wanted) {
    std::vector<WindowFunction>& functions = result_.stages[stage_of_result_.back()].functions;
    const size_t index = std::ranges::find(functions, wanted) - functions.begin();
    if (index == functions.size()) functions.push_back(wanted);
    return index;
  }

  const List* columns_;
  CompiledWindows result_;
  std::map<Index, std::pair<const WindowClause*, size_t>>
      clauses_;  ///< With their stages, by winref.
  std::vector<size_t> stage_of_result_;
};

}  // namespace

std::optional<CompiledWindows> compile_windows(const List* functions, const List* clauses,
                                               const List* columns, const List* passed) {
  WindowCompiler compiler(columns, passed);
  for (const WindowClause* clause : Items<WindowClause>(clauses)) {
    if (!compiler.add_clause(*clause)) return std::nullopt;
  }
  for (const WindowFunc* function : Items<WindowFunc>(functions)) {
    check_for_interrupts();
    if (!compiler.add_function(*function)) return std::nullopt;
  }
  return compiler.finish();
}

}  // namespace raw_fdw::pg

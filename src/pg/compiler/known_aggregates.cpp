#include "pg/compiler/known_aggregates.h"

#include "engine/aggregate/grouping_sets.h"
#include "pg/api/guard.h"
#include "pg/compiler/nodes.h"
#include "pg/values/types.h"
#include "pg/values/vector_datum.h"

namespace raw_fdw::pg {
namespace {

using Finish = AggregateFinalization::Function;
using Ordered = OrderedAggregate::Kind;
using enum KnownAggregate::Sums;

constexpr KnownAggregate regression(std::string_view name, unsigned sums) {
  return {name, Finish::Regression, Measure::Kind::Sum, sums};
}

constexpr KnownAggregate in_order(std::string_view name, Finish function, Ordered kind) {
  return {name, function, Measure::Kind::First, 0, kind};
}

constexpr KnownAggregate kAggregates[] = {
    {"count", Finish::Count},
    {"min", Finish::Extremum, Measure::Kind::Min},
    {"max", Finish::Extremum, Measure::Kind::Max},
    {"bool_and", Finish::Extremum, Measure::Kind::Min},
    {"every", Finish::Extremum, Measure::Kind::Min},
    {"bool_or", Finish::Extremum, Measure::Kind::Max},
    {"sum", Finish::Sum, Measure::Kind::Sum},
    {"avg", Finish::Average, Measure::Kind::Sum},
    {"variance", Finish::Deviation, Measure::Kind::Sum},
    {"var_samp", Finish::Deviation, Measure::Kind::Sum},
    {"var_pop", Finish::Deviation, Measure::Kind::Sum},
    {"stddev", Finish::Deviation, Measure::Kind::Sum},
    {"stddev_samp", Finish::Deviation, Measure::Kind::Sum},
    {"stddev_pop", Finish::Deviation, Measure::Kind::Sum},
    {"regr_count", Finish::Count},
    regression("corr", kXX | kYY | kXY),
    regression("covar_pop", kXY),
    regression("covar_samp", kXY),
    regression("regr_avgx", kX),
    regression("regr_avgy", kY),
    regression("regr_intercept", kX | kXX | kY | kXY),
    regression("regr_r2", kXX | kYY | kXY),
    regression("regr_slope", kXX | kXY),
    regression("regr_sxx", kXX),
    regression("regr_sxy", kXY),
    regression("regr_syy", kYY),
    in_order("percentile_cont", Finish::Value, Ordered::PercentileCont),
    in_order("percentile_disc", Finish::Value, Ordered::PercentileDisc),
    in_order("mode", Finish::Value, Ordered::Mode),
    in_order("string_agg", Finish::Value, Ordered::Concatenation),
    in_order("array_agg", Finish::List, Ordered::List),
};

/// Whether a Program can compute a function's result from its measures.
bool is_finished_on_vectors(Finish function, TypeKind result) {
  switch (function) {
    case Finish::Count:
    case Finish::Extremum:
    case Finish::Sum:
    case Finish::Average:
    case Finish::Value:
    case Finish::Grouping: return result != TypeKind::Other;
    default: return false;
  }
}

Operand compile_grouping(const AggregateFinalization& grouping, Compiler& compiler) {
  const Operand set = compiler.input(grouping.value.value(), {.kind = TypeKind::Int4}).value();
  const Step step{.kernel = grouping_kernel,
                  .data = std::make_shared<std::vector<uint32_t>>(grouping.elements)};
  return compiler.add_kernel(step, TypeKind::Int4, {set});
}

}  // namespace

Compiled AggregateFinalization::compile(Compiler& compiler) const {
  const TypeKind kind = result_type.kind;
  if (is_partial || !is_finished_on_vectors(function, kind)) return std::nullopt;
  if (function == Function::Grouping) return compile_grouping(*this, compiler);
  if (function == Function::Value) return compiler.input(value.value(), result_type);
  const Operand rows = compiler.input(count, {.kind = TypeKind::Int8}).value();
  if (function == Function::Count) return rows;

  Operand result = compiler.input(value.value(), result_type).value();
  if (function == Function::Average && !of_floats) {
    result = compiler.divide_numerics(result, rows);
  } else if (function == Function::Average) {
    // PostgreSQL's sum for an average starts at 0, and so is never -0.
    result = compiler.add(Op::Add, kind, {result, compiler.integer(0, kind)});
    result = compiler.add(Op::Divide, kind, {result, compiler.add(Op::ToFloat, kind, {rows})});
  }
  const Operand has_rows =
      compiler.add(Op::Compare, TypeKind::Boolean, {rows, compiler.integer(0)}, kGreater);
  return compiler.add(Op::Case, kind, {has_rows, result, compiler.add(Op::Null, kind, {})});
}

const KnownAggregate* KnownAggregate::of(Oid function) {
  const auto* known =
      std::ranges::find(kAggregates, builtin_function_name(function), &KnownAggregate::name);
  return known != std::end(kAggregates) ? known : nullptr;
}

bool is_simple_aggregate(const Aggref& aggregate) {
  const KnownAggregate* known = KnownAggregate::of(aggregate.aggfnoid);
  return known != nullptr && !known->ordered && list_length(aggregate.args) <= 1;
}

ColumnType output_type(const Expr* expression) {
  const TypeKind kind = kind_of_expression(expression);
  if (kind != TypeKind::Char) return {.kind = kind};
  while (const auto* relabel = NODE_IF(RelabelType, expression)) expression = relabel->arg;
  const auto* var = NODE_IF(Var, expression);
  return var != nullptr ? vector_type(var->vartype, var->vartypmod) : ColumnType();
}

Expr* filtered(Expr* filter, Expr* value) {
  return call([&] {
    if (value == nullptr) value = reinterpret_cast<Expr*>(makeBoolConst(true, false));
    if (filter == nullptr) return value;
    CaseWhen* when = makeNode(CaseWhen);
    when->expr = filter;
    when->result = value;
    CaseExpr* choice = makeNode(CaseExpr);
    choice->casetype = exprType(as_node(value));
    choice->casecollid = exprCollation(as_node(value));
    choice->args = lappend(NIL, when);
    choice->defresult = &makeNullConst(choice->casetype, -1, choice->casecollid)->xpr;
    return &choice->xpr;
  });
}

Scope planning_scope() {
  return [](Compiler& compiler, const Expr* leaf) -> Compiled {
    if (const auto* var = NODE_IF(Var, leaf)) {
      if (var->varattno <= 0) return std::nullopt;
      if (is_opaque_column(leaf)) return compiler.opaque_input(var->varattno);
      return compiler.input(var->varattno, vector_type(var->vartype, var->vartypmod));
    }
    const TypeKind kind = kind_of_expression(leaf);
    const auto* aggregate = NODE_IF(Aggref, leaf);
    const auto* window = NODE_IF(WindowFunc, leaf);
    if (aggregate != nullptr || (window != nullptr && window->winagg)) {
      const KnownAggregate* known =
          KnownAggregate::of(aggregate != nullptr ? aggregate->aggfnoid : window->winfnoid);
      if (known == nullptr || !is_finished_on_vectors(known->function, kind)) return std::nullopt;
    }
    return kind == TypeKind::Other ? compiler.opaque_input(0) : compiler.input(0, {.kind = kind});
  };
}

Compiler planning_compiler() {
  Compiler compiler(planning_scope(), nullptr);
  compiler.allow_calls(nullptr);
  return compiler;
}

}  // namespace raw_fdw::pg

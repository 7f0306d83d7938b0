#include "pg/compiler/aggregates.h"

#include "engine/aggregate/key_table.h"
#include "pg/api/guard.h"
#include "pg/compiler/nodes.h"
#include "pg/values/types.h"

namespace raw_fdw::pg {
namespace {

using Function = AggregateFinalization::Function;
using Kind = Measure::Kind;

struct KnownAggregate {
  std::string_view name;
  Function function;
  Kind measure;
};

constexpr KnownAggregate kAggregates[] = {
    {"count", Function::Count, Kind::Count},
    {"min", Function::Extremum, Kind::Min},
    {"max", Function::Extremum, Kind::Max},
    {"bool_and", Function::Extremum, Kind::Min},
    {"every", Function::Extremum, Kind::Min},
    {"bool_or", Function::Extremum, Kind::Max},
    {"sum", Function::Sum, Kind::Sum},
    {"avg", Function::Average, Kind::Sum},
    {"variance", Function::Deviation, Kind::Sum},
    {"var_samp", Function::Deviation, Kind::Sum},
    {"var_pop", Function::Deviation, Kind::Sum},
    {"stddev", Function::Deviation, Kind::Sum},
    {"stddev_samp", Function::Deviation, Kind::Sum},
    {"stddev_pop", Function::Deviation, Kind::Sum},
};

const KnownAggregate* find_aggregate(const Aggref& aggregate) {
  const auto* known = std::ranges::find(kAggregates, builtin_function_name(aggregate.aggfnoid),
                                        &KnownAggregate::name);
  return known != std::end(kAggregates) ? known : nullptr;
}

/// Whether a Program can compute a function's result from its measures. A Program has no division
/// of numerics and no square root.
bool is_finished_on_vectors(Function function, TypeKind result) {
  switch (function) {
    case Function::Count:
    case Function::Extremum:
    case Function::Sum: return true;
    case Function::Average: return result == TypeKind::Float8;
    default: return false;
  }
}

/// The type with which an expression's values can be output. A char(n) can be padded again only if
/// it is a column, whose length is known.
ColumnType output_type(const Expr* expression) {
  const TypeKind kind = kind_of_expression(expression);
  if (kind != TypeKind::Char) return {.kind = kind};
  while (const auto* relabel = NODE_IF(RelabelType, expression)) expression = relabel->arg;
  const auto* var = NODE_IF(Var, expression);
  return var != nullptr ? vector_type(var->vartype, var->vartypmod) : ColumnType();
}

/// CASE WHEN `filter` THEN `value` END. Aggregates ignore NULLs, so that is what FILTER means.
Expr* null_unless(Expr* filter, Expr* value) {
  return call([=] {
    CaseWhen* when = makeNode(CaseWhen);
    when->expr = filter;
    when->result = value != nullptr ? value : reinterpret_cast<Expr*>(makeBoolConst(true, false));
    CaseExpr* choice = makeNode(CaseExpr);
    choice->casetype = exprType(as_node(when->result));
    choice->casecollid = exprCollation(as_node(when->result));
    choice->args = lappend(NIL, when);
    choice->defresult = &makeNullConst(choice->casetype, -1, choice->casecollid)->xpr;
    return &choice->xpr;
  });
}

class AggregationCompiler {
 public:
  explicit AggregationCompiler(const Scope& scope) : compiler_(scope, nullptr) {}

  bool add_key(Expr* expression) {
    const std::optional<uint32_t> key = add_input(expression);
    const ColumnType type = output_type(expression);
    if (!key || !can_group_by(expression) || type.kind == TypeKind::Other) return false;
    result_.keys.push_back({*key, type});
    ++result_.plan.key_count;
    return true;
  }

  /// Call after the last key.
  void add_key_variants() {
    for (uint32_t key = 0; key < result_.keys.size(); ++key) {
      if (result_.plan.inputs[key].has_variants()) {
        result_.keys[key].column = measure({Kind::First, key});
      }
    }
  }

  bool add_aggregate(const Aggref& aggregate) {
    const KnownAggregate* known = find_aggregate(aggregate);
    if (known == nullptr || aggregate.aggorder != NIL) return false;
    Expr* value =
        aggregate.args == NIL ? nullptr : linitial_node(TargetEntry, aggregate.args)->expr;
    Expr* filtered =
        aggregate.aggfilter != nullptr ? null_unless(aggregate.aggfilter, value) : value;
    Measure counted;
    if (filtered != nullptr && !(counted.argument = input(filtered))) return false;
    if (aggregate.aggdistinct != NIL) {
      if (known->function != Function::Count || !can_group_by(value)) return false;
      counted.kind = Kind::CountDistinct;
    }

    AggregateFinalization finalization{.function = known->function,
                                       .count = measure(counted),
                                       .result_type = {.kind = kind_of(aggregate.aggtype)},
                                       .is_partial = DO_AGGSPLIT_SKIPFINAL(aggregate.aggsplit)};
    if (known->function == Function::Extremum) {
      finalization.result_type = output_type(value);
      const TypeKind kind = finalization.result_type.kind;
      if (kind == TypeKind::Other ||
          (is_collated(kind) && !order_is_bytewise(aggregate.inputcollid)))
        return false;
      finalization.value = measure({known->measure, counted.argument});
    } else if (known->function != Function::Count) {
      const TypeKind kind = kind_of_expression(value);
      // PostgreSQL rounds sum(float4) to a float4 after each row.
      if (known->function == Function::Sum && kind == TypeKind::Float4) return false;
      finalization.of_floats = domain_of(kind) == Domain::Float;
      add_sums(counted.argument, finalization);
    }
    result_.aggregates.push_back(finalization);
    return true;
  }

  CompiledAggregation finish() { return std::move(result_); }

 private:
  void add_sums(std::optional<uint32_t> argument, AggregateFinalization& finalization) {
    const Function function = finalization.function;
    if (!finalization.of_floats || function == Function::Sum) {
      finalization.value = measure({Kind::Sum, argument});
      if (function == Function::Deviation)
        finalization.squares = measure({Kind::SumOfSquares, argument});
      return;
    }
    // PostgreSQL may finish an average and a variance from the same transition state.
    if (function == Function::Average || finalization.is_partial)
      finalization.value = measure({Kind::SumForAverage, argument});
    if (function == Function::Deviation || finalization.is_partial)
      finalization.squares = measure({Kind::SquaredDeviations, argument});
  }

  std::optional<uint32_t> input(Expr* expression) {
    for (int i = 0; i < list_length(result_.inputs); ++i) {
      if (call(equal, list_nth(result_.inputs, i), expression)) return i;
    }
    return add_input(expression);
  }

  std::optional<uint32_t> add_input(Expr* expression) {
    const Compiled operand = compiler_.compile(expression);
    if (!operand) return std::nullopt;
    result_.inputs = call(lappend, result_.inputs, expression);
    result_.plan.inputs.push_back(compiler_.type_of(*operand));
    return result_.plan.inputs.size() - 1;
  }

  /// Returns the measure's column in the Aggregation's output.
  uint32_t measure(const Measure& wanted) {
    std::vector<Measure>& measures = result_.plan.measures;
    const size_t index = std::find(measures.begin(), measures.end(), wanted) - measures.begin();
    if (index == measures.size()) measures.push_back(wanted);
    return result_.plan.key_count + index;
  }

  static bool can_group_by(Expr* expression) {
    return !is_collated(kind_of_expression(expression)) ||
           equality_is_bytewise(call(exprCollation, as_node(expression)));
  }

  Compiler compiler_;
  CompiledAggregation result_;
};

}  // namespace

std::optional<CompiledAggregation> compile_aggregation(const List* outputs, int key_count,
                                                       const Scope& scope) {
  // A CountDistinct needs one key more than the grouping has.
  if (static_cast<size_t>(key_count) >= KeyTable::kMaxKeys) return std::nullopt;
  AggregationCompiler compiler(scope);
  for (int i = 0; i < key_count; ++i) {
    if (!compiler.add_key(argument(outputs, i))) return std::nullopt;
  }
  compiler.add_key_variants();
  for (int i = key_count; i < list_length(outputs); ++i) {
    check_for_interrupts();
    const auto* aggregate = NODE_IF(Aggref, argument(outputs, i));
    if (aggregate == nullptr || !compiler.add_aggregate(*aggregate)) return std::nullopt;
  }
  return compiler.finish();
}

Compiled CompiledAggregation::compile_output(size_t output, Compiler& compiler) const {
  if (output < keys.size()) return compiler.input(keys[output].column, keys[output].type);
  const AggregateFinalization& aggregate = aggregates[output - keys.size()];
  const TypeKind kind = aggregate.result_type.kind;
  if (aggregate.is_partial || !is_finished_on_vectors(aggregate.function, kind))
    return std::nullopt;
  const Operand count = compiler.input(aggregate.count, {.kind = TypeKind::Int8}).value();
  if (aggregate.function == Function::Count) return count;

  Operand value = compiler.input(aggregate.value.value(), aggregate.result_type).value();
  if (aggregate.function == Function::Average) {
    // PostgreSQL's sum for an average starts at 0, and so is never -0.
    value = compiler.add(Op::Add, kind, {value, compiler.integer(0, kind)});
    value = compiler.add(Op::Divide, kind, {value, compiler.add(Op::ToFloat, kind, {count})});
  }
  const Operand has_rows =
      compiler.add(Op::Compare, TypeKind::Boolean, {count, compiler.integer(0)}, kGreater);
  return compiler.add(Op::Case, kind, {has_rows, value, compiler.add(Op::Null, kind, {})});
}

bool is_known_aggregate(const Aggref& aggregate) { return find_aggregate(aggregate) != nullptr; }

Scope planning_scope() {
  return [](Compiler& compiler, const Expr* leaf) -> Compiled {
    if (const auto* var = NODE_IF(Var, leaf)) {
      if (var->varattno <= 0) return std::nullopt;
      return compiler.input(var->varattno, vector_type(var->vartype, var->vartypmod));
    }
    const Aggref& aggregate = *NODE_IF(Aggref, leaf);
    const KnownAggregate* known = find_aggregate(aggregate);
    const TypeKind kind = kind_of(aggregate.aggtype);
    if (known == nullptr || !is_finished_on_vectors(known->function, kind)) return std::nullopt;
    return compiler.input(0, {.kind = kind});
  };
}

}  // namespace raw_fdw::pg

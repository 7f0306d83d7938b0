#include "pg/compiler/aggregates.h"

#include "engine/aggregate/key_table.h"
#include "pg/api/guard.h"
#include "pg/compiler/compiler.h"
#include "pg/compiler/nodes.h"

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

class AggregationCompiler {
 public:
  AggregationCompiler(const Definition& definition, ExprContext* context)
      : compiler_(definition, context) {}

  bool add_key(Expr* expression) {
    const std::optional<InputId> key = input(expression);
    if (!key || !can_group_by(expression) || !can_output(*key)) return false;
    result_.plan.keys.push_back(*key);
    const bool has_variants = result_.plan.inputs[*key].type.has_variants();
    result_.shown_keys.push_back(has_variants ? std::optional(measure({Kind::First, key}))
                                              : std::nullopt);
    return true;
  }

  bool add_aggregate(const Aggref& aggregate) {
    const std::string_view name = builtin_function_name(aggregate.aggfnoid);
    const auto* known =
        std::find_if(std::begin(kAggregates), std::end(kAggregates),
                     [name](const KnownAggregate& its) { return its.name == name; });
    if (known == std::end(kAggregates) || aggregate.aggorder != NIL) return false;

    Measure counted;
    if (aggregate.aggfilter != nullptr && !(counted.filter = input(aggregate.aggfilter)))
      return false;
    Expr* value =
        aggregate.args == NIL ? nullptr : linitial_node(TargetEntry, aggregate.args)->expr;
    if (value != nullptr && !(counted.argument = input(value, counted.filter.has_value())))
      return false;
    if (aggregate.aggdistinct != NIL) {
      if (known->function != Function::Count || !can_group_by(value)) return false;
      counted.kind = Kind::CountDistinct;
    }

    AggregateFinalization finalization{.function = known->function, .count = measure(counted)};
    if (finalization.function != Function::Count) {
      const TypeKind kind = kind_of_expression(value);
      if (finalization.function == Function::Extremum &&
          (!can_output(*counted.argument) ||
           (is_collated(kind) && !order_is_bytewise(aggregate.inputcollid)))) {
        return false;
      }
      // PostgreSQL rounds sum(float4) to a float4 after each row.
      if (finalization.function == Function::Sum && kind == TypeKind::Float4) return false;
      finalization.of_floats = domain_of(kind) == Domain::Float;
      const bool moments = finalization.of_floats && finalization.function >= Function::Average;
      finalization.value =
          measure({moments ? Kind::Moments : known->measure, counted.argument, counted.filter});
      if (finalization.function == Function::Deviation && !moments) {
        finalization.squares = measure({Kind::SumOfSquares, counted.argument, counted.filter});
      }
    }
    result_.aggregates.push_back(finalization);
    return true;
  }

  CompiledAggregation finish() {
    result_.plan.program = compiler_.program();
    return std::move(result_);
  }

 private:
  std::optional<InputId> input(Expr* expression, bool guarded = false) {
    for (InputId id = 0; id < result_.inputs.size(); ++id) {
      if (call(equal, result_.inputs[id], expression)) return id;
    }
    const Compiled operand =
        guarded ? compiler_.compile_guarded(expression) : compiler_.compile(expression);
    if (!operand) return std::nullopt;
    result_.inputs.push_back(expression);
    result_.plan.inputs.push_back({operand->source, compiler_.type_of(*operand)});
    return result_.inputs.size() - 1;
  }

  size_t measure(const Measure& wanted) {
    std::vector<Measure>& measures = result_.plan.measures;
    const size_t index = std::find(measures.begin(), measures.end(), wanted) - measures.begin();
    if (index == measures.size()) measures.push_back(wanted);
    return index;
  }

  static bool can_group_by(Expr* expression) {
    return !is_collated(kind_of_expression(expression)) ||
           equality_is_bytewise(call(exprCollation, as_node(expression)));
  }

  /// Whether an input's values can be output. A char(n) can be padded again only if it is a column,
  /// whose length is known.
  bool can_output(InputId id) const {
    return kind_of_expression(result_.inputs[id]) != TypeKind::Char ||
           compiler_.program().as_column(result_.plan.inputs[id].source);
  }

  Compiler compiler_;
  CompiledAggregation result_;
};

}  // namespace

std::optional<CompiledAggregation> compile_aggregation(const List* targets, int key_count,
                                                       const Definition& definition,
                                                       ExprContext* context) {
  // A CountDistinct needs one key more than the grouping has.
  if (static_cast<size_t>(key_count) >= KeyTable::kMaxKeys) return std::nullopt;
  AggregationCompiler compiler(definition, context);
  for (int i = 0; i < list_length(targets); ++i) {
    Expr* target = argument(targets, i);
    if (!(i < key_count ? compiler.add_key(target)
                        : compiler.add_aggregate(*NODE_IF(Aggref, target)))) {
      return std::nullopt;
    }
  }
  return compiler.finish();
}

}  // namespace raw_fdw::pg

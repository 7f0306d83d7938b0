#include "pg/compiler/aggregates.h"

#include "engine/grouping/key_table.h"
#include "pg/api/guard.h"
#include "pg/compat/nulling.h"
#include "pg/compiler/intervals.h"
#include "pg/compiler/nodes.h"
#include "pg/values/datum.h"
#include "pg/values/types.h"

namespace raw_fdw::pg {
namespace {

using Function = AggregateFinalization::Function;
using Kind = Measure::Kind;

Expr* aggregated(const Aggref& aggregate, int index) {
  return index < list_length(aggregate.args)
             ? list_nth_node(TargetEntry, aggregate.args, index)->expr
             : nullptr;
}

bool can_group_by(Expr* expression) {
  return !is_collated(kind_of_expression(expression)) ||
         equality_is_bytewise(call(exprCollation, as_node(expression)));
}

/// Whether both values are NULL or neither is. It evaluates both, as an aggregate does.
Expr* are_null_alike(Expr* x, Expr* y) {
  return call([=] {
    const auto is_null = [](Expr* value) {
      NullTest* test = makeNode(NullTest);
      test->arg = value;
      return &test->xpr;
    };
    Expr* alike = make_opclause(lookup_type_cache(BOOLOID, TYPECACHE_EQ_OPR)->eq_opr, BOOLOID,
                                false, is_null(x), is_null(y), InvalidOid, InvalidOid);
    fix_opfuncids(as_node(alike));
    return alike;
  });
}

/// The fractions of a percentile, if they are constants that PostgreSQL accepts.
std::optional<std::vector<double>> fractions_of(const Aggref& aggregate) {
  const auto* given = NODE_IF(Const, argument(aggregate.aggdirectargs, 0));
  if (given == nullptr || given->constisnull) return std::nullopt;
  std::vector<NullableDatum> values = {{given->constvalue, false}};
  if (given->consttype != FLOAT8OID) {
    constexpr size_t kMostFractions = 128;
    const ArrayType* array = call([given] { return DatumGetArrayTypeP(given->constvalue); });
    values = elements_of(given->constvalue);
    if (ARR_NDIM(array) != 1 || ARR_LBOUND(array)[0] != 1 || values.size() > kMostFractions)
      return std::nullopt;
  }
  std::vector<double> fractions;
  for (const NullableDatum value : values) {
    const double fraction = fractions.emplace_back(value.isnull ? -1 : DatumGetFloat8(value.value));
    if (!(fraction >= 0 && fraction <= 1)) return std::nullopt;
  }
  return fractions;
}

/// Each method that returns a bool returns false if PostgreSQL must do the grouping.
class AggregationCompiler {
 public:
  explicit AggregationCompiler(Compiler compiler) : compiler_(std::move(compiler)) {}

  bool add_key(Expr* expression) {
    const std::optional<uint32_t> key = add_input(expression);
    const ColumnType type = output_type(expression);
    if (!key || !can_group_by(expression) || type.kind == TypeKind::Other) return false;
    result_.keys.push_back({*key, type});
    ++plan_.key_count;
    return true;
  }

  /// Call after the last key.
  void end_keys(const List* sets) {
    for (int i = 0; i < list_length(sets); ++i) {
      if (result_.sets.emplace_back(list_nth_int(sets, i)) == 0) plan_.certain_groups.push_back(i);
    }
    if (sets != NIL) {
      add_input(&call(makeConst, INT4OID, -1, InvalidOid, 4, Int32GetDatum(0), false, true)->xpr);
      first_shared_input_ = static_cast<int>(++plan_.key_count);
    }
    for (uint32_t key = 0; key < result_.keys.size(); ++key) {
      if (plan_.inputs[key].has_variants()) result_.keys[key].column = measure({Kind::First, key});
    }
  }

  bool add_grouping(const GroupingFunc& grouping) {
    AggregateFinalization finalization{.function = Function::Grouping,
                                       .value = result_.keys.size(),
                                       .elements = std::vector<uint32_t>(result_.sets.size()),
                                       .result_type = {.kind = TypeKind::Int4}};
    for (Expr* expression : Items<Expr>(grouping.args)) {
      const std::optional<uint32_t> key = find_key(expression);
      if (!key) return false;
      for (size_t set = 0; set < result_.sets.size(); ++set) {
        finalization.elements[set] =
            finalization.elements[set] << 1 | (~result_.sets[set] >> *key & 1);
      }
    }
    result_.aggregates.push_back(finalization);
    return !result_.sets.empty();
  }

  bool add_aggregate(const Aggref& aggregate) {
    const KnownAggregate* known = KnownAggregate::of(aggregate.aggfnoid);
    if (known == nullptr) return false;
    AggregateFinalization& finalization = result_.aggregates.emplace_back(
        AggregateFinalization{.function = known->function,
                              .result_type = {.kind = kind_of(aggregate.aggtype)},
                              .is_partial = DO_AGGSPLIT_SKIPFINAL(aggregate.aggsplit)});
    if (list_length(aggregate.args) == 1 && known->function != Function::List &&
        call(exprType, as_node(aggregated(aggregate, 0))) == INTERVALOID) {
      return !finalization.is_partial && add_of_intervals(aggregate, *known, finalization);
    }
    if (known->ordered)
      return !finalization.is_partial && add_ordered(aggregate, *known->ordered, finalization);
    const std::optional<Measure> rows =
        aggregate.aggorder == NIL ? rows_of(aggregate, *known) : std::nullopt;
    if (!rows) return false;
    finalization.count = count_of(*rows);
    if (known->function == Function::Count) return true;
    if (known->function == Function::Regression) {
      add_regression(*rows, finalization.is_partial ? ~0U : known->sums, finalization);
      return true;
    }

    Expr* value = aggregated(aggregate, 0);
    const TypeKind kind = kind_of_expression(value);
    if (known->function == Function::Extremum) {
      finalization.result_type = output_type(value);
      const std::optional<const Collation*> order =
          is_collated(kind) ? string_order(aggregate.inputcollid) : nullptr;
      if (order) finalization.value = measure({known->measure, rows->argument, *order});
      return order && finalization.result_type.kind != TypeKind::Other;
    }
    finalization.of_floats = domain_of(kind) == Domain::Float;
    add_sums(*rows, finalization);
    // PostgreSQL rounds sum(float4) to a float4 after each row.
    return known->function != Function::Sum || kind != TypeKind::Float4;
  }

  CompiledAggregation finish() { return std::move(result_); }

 private:
  /// Returns the arguments and the feeder that the measures of an unordered aggregate have.
  std::optional<Measure> rows_of(const Aggref& aggregate, const KnownAggregate& known) {
    Expr* first = aggregated(aggregate, 0);
    Expr* second = aggregated(aggregate, 1);
    if (first == nullptr && aggregate.aggfilter == nullptr) return Measure();
    Expr* alike = second != nullptr ? are_null_alike(first, second) : nullptr;
    const auto input_of = [&](Expr* value) {
      return input(filtered(aggregate.aggfilter, filtered(alike, value)));
    };
    Measure rows{.argument = input_of(first)};
    if (!rows.argument || (second != nullptr && !(rows.second_argument = input_of(second))))
      return std::nullopt;
    if (aggregate.aggdistinct == NIL || known.function == Function::Extremum) return rows;

    Feeder distinct{.arguments = {*rows.argument}, .required = *rows.argument};
    if (rows.second_argument) distinct.arguments.push_back(*rows.second_argument);
    if (!can_group_by(first) || plan_.key_count + distinct.arguments.size() > KeyTable::kMaxKeys)
      return std::nullopt;
    // In the feeder's output, the arguments follow the keys.
    Measure fed{.argument = plan_.key_count, .feeder = feeder(distinct, false)};
    if (rows.second_argument) fed.second_argument = plan_.key_count + 1;
    return fed;
  }

  uint32_t count_of(const Measure& rows) {
    return measure({.argument = rows.feeder ? std::nullopt : rows.argument, .feeder = rows.feeder});
  }

  bool add_of_intervals(const Aggref& aggregate, const KnownAggregate& known,
                        AggregateFinalization& finalization) {
    const Expr* value = aggregated(aggregate, 0);
    const Aggref* of_epochs = over_field(aggregate, "epoch");
    const bool is_difference = is_difference_of_timestamps(value);
    const bool needs_only_sums =
        !known.ordered && known.function != Function::Extremum && aggregate.aggdistinct == NIL;
    if (of_epochs == nullptr || !(is_difference || (is_leaf(value) && needs_only_sums)))
      return false;
    if (known.ordered) return add_ordered_differences(*of_epochs, known, finalization);
    const std::optional<Measure> rows =
        aggregate.aggorder == NIL ? rows_of(*of_epochs, known) : std::nullopt;
    if (!rows) return false;
    finalization.count = count_of(*rows);
    if (known.function == Function::Count) return true;
    finalization.elements = {sum(known.measure, *rows, rows->argument)};
    finalization.function = known.function == Function::Sum       ? Function::IntervalSum
                            : known.function == Function::Average ? Function::IntervalAverage
                                                                  : Function::Differences;
    if (known.function == Function::Extremum) return true;
    constexpr std::array kUnits = {"day", "month", "year"};
    return needs_only_sums &&
           std::ranges::all_of(
               std::span(kUnits).first(is_difference ? 1 : 3), [&](const char* unit) {
                 const std::optional<Measure> field = rows_of(*over_field(aggregate, unit), known);
                 if (field)
                   finalization.elements.push_back(sum(Kind::Sum, *field, field->argument));
                 return field.has_value();
               });
  }

  bool add_ordered_differences(const Aggref& of_epochs, const KnownAggregate& known,
                               AggregateFinalization& finalization) {
    using enum OrderedAggregate::Kind;
    const std::optional<Measure> rows = rows_of(of_epochs, known);
    const std::vector kinds = known.ordered == PercentileCont ? std::vector{RowBelow, RowAbove}
                                                              : std::vector{known.ordered.value()};
    for (const OrderedAggregate::Kind kind : kinds) {
      AggregateFinalization part;
      if (!rows || !add_ordered(of_epochs, kind, part)) return false;
      if (part.elements.empty()) part.elements = {part.value.value()};
      std::ranges::copy(part.elements, std::back_inserter(finalization.elements));
      finalization.count = count_of(*rows);
    }
    if (kinds.size() == 2) finalization.fractions = fractions_of(of_epochs).value();
    finalization.function = Function::Differences;
    return true;
  }

  uint32_t sum(Kind kind, const Measure& rows, std::optional<uint32_t> argument) {
    return measure({.kind = kind, .argument = argument, .feeder = rows.feeder});
  }

  void add_sums(const Measure& rows, AggregateFinalization& finalization) {
    const Function function = finalization.function;
    if (!finalization.of_floats || function == Function::Sum) {
      finalization.value = sum(Kind::Sum, rows, rows.argument);
      if (function == Function::Deviation)
        finalization.squares = sum(Kind::SumOfSquares, rows, rows.argument);
      return;
    }
    // PostgreSQL may finish an average and a variance from the same transition state.
    if (function == Function::Average || finalization.is_partial)
      finalization.value = sum(Kind::SumForAverage, rows, rows.argument);
    if (function == Function::Deviation || finalization.is_partial)
      finalization.squares = sum(Kind::SquaredDeviations, rows, rows.argument);
  }

  /// The first argument is y, and the second is x.
  void add_regression(Measure rows, unsigned sums, AggregateFinalization& finalization) {
    using enum KnownAggregate::Sums;
    if ((sums & kX) != 0) finalization.value = sum(Kind::SumForAverage, rows, rows.second_argument);
    if ((sums & kXX) != 0)
      finalization.squares = sum(Kind::SquaredDeviations, rows, rows.second_argument);
    if ((sums & kY) != 0) finalization.y_sum = sum(Kind::SumForAverage, rows, rows.argument);
    if ((sums & kYY) != 0)
      finalization.y_squares = sum(Kind::SquaredDeviations, rows, rows.argument);
    rows.kind = Kind::CrossDeviations;
    if ((sums & kXY) != 0) finalization.products = measure(rows);
  }

  bool add_ordered(const Aggref& aggregate, OrderedAggregate::Kind kind,
                   AggregateFinalization& finalization) {
    Expr* value = aggregated(aggregate, 0);
    Feeder sorted{.is_distinct = aggregate.aggdistinct != NIL};
    const std::optional<uint32_t> column = feeder_column(sorted, aggregate, value);
    const std::optional<uint32_t> required = input(
        filtered(aggregate.aggfilter, kind == OrderedAggregate::Kind::List ? nullptr : value));
    finalization.result_type = output_type(value);
    if (!column || !required || finalization.result_type.kind == TypeKind::Other ||
        !add_order(sorted, aggregate))
      return false;
    sorted.required = *required;

    OrderedAggregate wanted{kind, *column};
    if (kind == OrderedAggregate::Kind::Concatenation) {
      Expr* delimiter = aggregated(aggregate, 1);
      const auto* fixed = NODE_IF(Const, delimiter);
      if (fixed != nullptr && !fixed->constisnull)
        wanted.fixed_delimiter = text_of(fixed->constvalue);
      if (fixed == nullptr && !(wanted.delimiter = feeder_column(sorted, aggregate, delimiter)))
        return false;
    }
    const uint32_t number = feeder(sorted, true);
    if (aggregate.aggdirectargs == NIL) {
      finalization.value = ordered_result(number, wanted);
      return true;
    }
    const std::optional<std::vector<double>> fractions = fractions_of(aggregate);
    if (!fractions) return false;
    for (const double fraction : *fractions) {
      wanted.fraction = fraction;
      finalization.value = finalization.elements.emplace_back(ordered_result(number, wanted));
    }
    if (kind_of(aggregate.aggtype) == TypeKind::Other) finalization.function = Function::Elements;
    return true;
  }

  bool add_order(Feeder& sorted, const Aggref& aggregate) {
    for (SortGroupClause* clause :
         Items<SortGroupClause>(sorted.is_distinct ? aggregate.aggdistinct : aggregate.aggorder)) {
      Expr* expression = call(get_sortgroupclause_tle, clause, aggregate.args)->expr;
      if (IsA(expression, Const)) continue;
      const std::optional<uint32_t> column = feeder_column(sorted, aggregate, expression);
      const std::optional<SortKey> key =
          column ? as_sort_key(*clause, expression, *column) : std::nullopt;
      if (!key) return false;
      sorted.order.push_back(*key);
    }
    return true;
  }

  /// Returns the column of a feeder's rows that has one of an aggregate's expressions.
  std::optional<uint32_t> feeder_column(Feeder& sorted, const Aggref& aggregate, Expr* expression) {
    const std::optional<uint32_t> column = input(filtered(aggregate.aggfilter, expression));
    return column ? std::optional(plan_.key_count + position_in(sorted.arguments, *column))
                  : std::nullopt;
  }

  uint32_t ordered_result(uint32_t number, const OrderedAggregate& wanted) {
    const size_t column = plan_.key_count + position_in(plan_.feeders[number].aggregates, wanted);
    return measure({.kind = Kind::First, .argument = column, .feeder = number});
  }

  /// Returns the number of a feeder that gives these rows.
  uint32_t feeder(const Feeder& wanted, bool sorts) {
    const auto found = std::ranges::find_if(plan_.feeders, [&](const Feeder& other) {
      return other.arguments == wanted.arguments && other.required == wanted.required &&
             other.order == wanted.order && other.is_distinct == wanted.is_distinct &&
             other.aggregates.empty() != sorts;
    });
    const size_t number = found - plan_.feeders.begin();
    if (number == plan_.feeders.size()) plan_.feeders.push_back(wanted);
    return number;
  }

  std::optional<uint32_t> find_key(const Expr* expression) const {
    const Node* wanted = call(compat::without_nulling_marks, as_node(expression));
    for (int i = 0; i < std::ssize(result_.keys); ++i) {
      const Node* key = as_node(argument(result_.inputs, i));
      if (call(equal, call(compat::without_nulling_marks, key), wanted)) return i;
    }
    return std::nullopt;
  }

  std::optional<uint32_t> input(Expr* expression) {
    for (int i = first_shared_input_; i < list_length(result_.inputs); ++i) {
      if (call(equal, list_nth(result_.inputs, i), expression)) return i;
    }
    return add_input(expression);
  }

  std::optional<uint32_t> add_input(Expr* expression) {
    const Compiled operand = compiler_.compile(expression);
    if (!operand) return std::nullopt;
    result_.inputs = call(lappend, result_.inputs, expression);
    plan_.inputs.push_back(compiler_.type_of(*operand));
    return plan_.inputs.size() - 1;
  }

  /// Returns the measure's column in the Aggregation's output.
  uint32_t measure(const Measure& wanted) {
    return plan_.key_count + position_in(plan_.measures, wanted);
  }

  /// Adds `wanted` unless it is there.
  template <typename T>
  static uint32_t position_in(std::vector<T>& items, const T& wanted) {
    const size_t index = std::ranges::find(items, wanted) - items.begin();
    if (index == items.size()) items.push_back(wanted);
    return index;
  }

  Compiler compiler_;
  CompiledAggregation result_;
  AggregationPlan& plan_ = result_.plan;
  /// Grouping sets turn keys into NULLs, so an aggregate cannot read those.
  int first_shared_input_ = 0;
};

}  // namespace

std::optional<CompiledAggregation> compile_aggregation(const List* outputs, int key_count,
                                                       const List* sets, Compiler inputs) {
  if (static_cast<size_t>(key_count) >= KeyTable::kMaxKeys) return std::nullopt;
  AggregationCompiler compiler(std::move(inputs));
  for (int i = 0; i < key_count; ++i) {
    if (!compiler.add_key(argument(outputs, i))) return std::nullopt;
  }
  compiler.end_keys(sets);
  for (int i = key_count; i < list_length(outputs); ++i) {
    check_for_interrupts();
    const auto* aggregate = NODE_IF(Aggref, argument(outputs, i));
    const auto* grouping = NODE_IF(GroupingFunc, argument(outputs, i));
    if (!(aggregate != nullptr && compiler.add_aggregate(*aggregate)) &&
        !(grouping != nullptr && compiler.add_grouping(*grouping))) {
      return std::nullopt;
    }
  }
  return compiler.finish();
}

Compiled CompiledAggregation::compile_output(size_t output, Compiler& compiler) const {
  if (output < keys.size()) return compiler.input(keys[output].column, keys[output].type);
  return aggregates[output - keys.size()].compile(compiler);
}

}  // namespace raw_fdw::pg

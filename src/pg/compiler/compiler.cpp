// The part of Compiler for columns, constants, and expressions other than function calls.

#include "pg/compiler/compiler.h"

#include "pg/api/guard.h"
#include "pg/compiler/builtin_call.h"
#include "pg/compiler/derivations.h"
#include "pg/compiler/nodes.h"
#include "pg/values/scoped_value.h"
#include "pg/values/types.h"
#include "pg/values/vector_datum.h"

namespace raw_fdw::pg {
namespace {

constexpr TypeKind kBoolean = TypeKind::Boolean;

/// The longest list of ANY or ALL that is compiled. A longer list is left to PostgreSQL, which
/// hashes it.
constexpr size_t kMaxElements = 64;

/// Whether values of `kind` can pass through CASE, COALESCE and NULLIF. A char(n) would lose its
/// length.
bool can_pass_through_case(TypeKind kind) {
  return kind != TypeKind::Char && kind != TypeKind::Other;
}

/// Whether `expression` is CASE WHEN ... THEN ... END without ELSE, as which FILTER is compiled.
bool is_null_unless(const Expr* expression) {
  const auto* choice = NODE_IF(CaseExpr, expression);
  const auto* otherwise = choice != nullptr ? NODE_IF(Const, choice->defresult) : nullptr;
  return otherwise != nullptr && otherwise->constisnull && list_length(choice->args) == 1;
}

/// A named type, by which the compiler knows that it may look for derived columns.
struct TableScope {
  const Definition& definition;

  Compiled operator()(Compiler& compiler, const Expr* leaf) const {
    const auto* var = NODE_IF(Var, leaf);
    if (var == nullptr || var->varlevelsup != 0) return std::nullopt;
    const std::optional<uint32_t> number = definition.column_of(var->varattno);
    return number ? compiler.input(*number, definition.table.types[*number]) : std::nullopt;
  }
};

}  // namespace

Scope table_scope(const Definition& definition) { return TableScope{definition}; }

Operand Compiler::add(Op op, TypeKind kind, std::initializer_list<Operand> inputs, int64_t a,
                      int64_t b) {
  if (const Compiled wide = add_on_wide(op, kind, inputs, a)) return *wide;
  Step step{.op = op,
            .domain = domain_of(op == Op::Compare ? inputs.begin()->kind : kind),
            .a = a,
            .b = b};
  for (const Operand& input : inputs) step.inputs.push_back(input.source);
  return {program_.add(std::move(step)), kind};
}

Operand Compiler::add_kernel(Step step, TypeKind kind, const std::vector<Operand>& inputs) {
  step.op = Op::Kernel;
  step.domain = domain_of(kind);
  for (const Operand& input : inputs) step.inputs.push_back(input.source);
  return {program_.add(std::move(step)), kind};
}

Operand Compiler::integer(int64_t value, TypeKind kind) {
  return add(Op::Constant, kind, {}, value);
}

bool Compiler::is_too_large() const {
  return context_ == nullptr && effort_before_ &&
         (program_.size() > effort_before_->steps + kMaxStepsPerExpression ||
          attempts_ > effort_before_->attempts + kMaxAttemptsPerExpression);
}

Compiled Compiler::compile(Expr* expression) {
  call(check_stack_depth);
  check_for_interrupts();
  const Effort start = effort_before_.value_or(Effort{program_.size(), attempts_});
  const ScopedValue outermost(effort_before_, std::optional(start));
  const ScopedValue nested(depth_, depth_ + 1);
  // A deeper expression has too many steps, but those would be counted only after the recursion.
  attempts_ += depth_ > kMaxStepsPerExpression ? kMaxAttemptsPerExpression : 1;
  if (is_too_large()) return std::nullopt;
  // Constant subexpressions are compiled too if possible, so that they raise no error unless a row
  // needs their value.
  if (const Compiled compiled = compile_node(expression)) return compiled;
  if (is_too_large() || IsA(expression, Const) || is_opaque(expression)) return std::nullopt;
  return is_scan_constant(expression) ? scan_constant(expression) : backend_call(expression);
}

std::optional<std::vector<Register>> Compiler::compile_each(const List* expressions) {
  std::vector<Register> registers;
  for (Expr* expression : Items<Expr>(expressions)) {
    const Compiled operand =
        is_opaque(expression) ? compile_opaque(expression) : compile(expression);
    if (!operand) return std::nullopt;
    registers.push_back(operand->source);
  }
  return registers;
}

Compiled Compiler::compile_opaque(Expr* expression) {
  if (is_leaf(expression)) return compile_leaf(expression);
  const Compiled difference = compile_opaque_difference(*this, expression);
  return difference ? difference : backend_call(expression);
}

Operand Compiler::compile_conditions(const List* conditions) {
  Compiled all;
  for (Expr* condition : Items<Expr>(conditions)) {
    const Compiled compiled = compile_guarded(condition);
    const Operand term = compiled ? *compiled : add(Op::Undecided, kBoolean, {});
    all = all ? add(Op::And, kBoolean, {*all, term}) : term;
  }
  return all.value();
}

Compiled Compiler::compile_qual(const List* conditions) {
  Compiled all;
  for (Expr* condition : Items<Expr>(conditions)) {
    const Compiled term = all ? compile_guarded(condition) : compile(condition);
    if (!term) return std::nullopt;
    // Unlike AND, a qual ends at a condition that is NULL, so that no later call is made.
    if (all && !backend_calls_.empty())
      all = add(Op::Coalesce, kBoolean, {*all, integer(0, kBoolean)});
    all = all ? add(Op::And, kBoolean, {*all, *term}) : term;
  }
  return all;
}

ValueType Compiler::type_of(Operand operand) const {
  const Domain domain = domain_of(operand.kind);
  return {domain, domain == Domain::Numeric ? program_[operand.source].fixed_scale : 0};
}

Compiled Compiler::compile_guarded(Expr* expression) {
  const bool outer = std::exchange(guarded_, true);
  const Compiled compiled = compile(expression);
  guarded_ = outer;
  return compiled;
}

Compiled Compiler::compile_node(Expr* expression) {
  const TypeKind kind = kind_of_expression(expression);
  if (kind == TypeKind::Other || is_opaque_column(expression)) return std::nullopt;
  if (const auto* table = scope_.target<TableScope>()) {
    if (const auto column = derived_column_of(expression, table->definition))
      return input(column->number, column->type);
  }
  if (is_leaf(expression)) return scope_(*this, expression);
  if (const auto* value = NODE_IF(Const, expression)) {
    return constant({value->constvalue, value->constisnull}, kind);
  }
  if (const auto* relabel = NODE_IF(RelabelType, expression)) {
    return kind_of_expression(relabel->arg) == kind ? compile(relabel->arg) : std::nullopt;
  }
  if (const auto* test = NODE_IF(NullTest, expression)) {
    // A row is NULL if all its fields are.
    const Compiled value =
        is_opaque(test->arg) && !test->argisrow ? compile_opaque(test->arg) : compile(test->arg);
    if (!value) return std::nullopt;
    const Operand is_null = add(Op::IsNull, kBoolean, {*value});
    return test->nulltesttype == IS_NULL ? is_null : add(Op::Not, kBoolean, {is_null});
  }
  if (const auto* node = NODE_IF(OpExpr, expression)) return operator_call(*node);
  if (const auto* node = NODE_IF(FuncExpr, expression)) return function_call(*node);
  if (const auto* node = NODE_IF(BoolExpr, expression)) return junction(*node);
  if (const auto* node = NODE_IF(BooleanTest, expression)) return boolean_test(*node);
  if (const auto* node = NODE_IF(ScalarArrayOpExpr, expression)) return any_or_all(*node);
  if (const auto* node = NODE_IF(DistinctExpr, expression)) return distinctness(*node);
  if (const auto* node = NODE_IF(CoerceViaIO, expression)) return compile_text_cast(*this, *node);
  if (const auto* node = NODE_IF(SubscriptingRef, expression)) {
    if (const Compiled capture = compile_match_element(*this, *node)) return capture;
  }
  if (IsA(expression, CaseTestExpr)) return case_subject_;
  if (!can_pass_through_case(kind) && !is_null_unless(expression)) return std::nullopt;
  if (const auto* node = NODE_IF(NullIfExpr, expression)) return distinctness(*node);
  if (const auto* node = NODE_IF(CaseExpr, expression)) return case_of(*node);
  if (const auto* node = NODE_IF(CoalesceExpr, expression)) return coalesce(*node);
  if (const auto* node = NODE_IF(MinMaxExpr, expression)) return greatest_or_least(*node);
  return std::nullopt;
}

std::optional<std::vector<Operand>> Compiler::compile_all(const List* expressions) {
  std::vector<Operand> operands;
  for (Expr* expression : Items<Expr>(expressions)) {
    const Compiled operand = compile(expression);
    if (!operand) return std::nullopt;
    operands.push_back(*operand);
  }
  return operands;
}

Compiled Compiler::input(uint32_t column, const ColumnType& type) {
  if (type.kind == TypeKind::Other) return std::nullopt;
  const bool any_scale = type.kind == TypeKind::Numeric && type.precision == ColumnType::kUnlimited;
  return Operand{
      program_.add({.op = Op::Column,
                    .domain = domain_of(type.kind),
                    .a = column,
                    .b = static_cast<int64_t>(type.kind),
                    .fixed_scale = any_scale ? std::nullopt : std::optional(type.scale)}),
      type.kind};
}

Operand Compiler::opaque_input(uint32_t column) {
  return add(Op::Column, TypeKind::Other, {}, column, static_cast<int64_t>(TypeKind::Other));
}

Compiled Compiler::constant(NullableDatum value, TypeKind kind) {
  if (value.isnull) return add(Op::Null, kind, {});
  VectorBuilder builder;
  push_datum(value, kind, builder);
  const Vector& row = builder.vector();
  if (row.state(0) == RowState::Big) return std::nullopt;
  Step step{.op = Op::Constant, .domain = domain_of(kind), .a = row.keys[0], .b = row.scale};
  if (step.domain == Domain::String) step.text = row.string(0);
  return Operand{program_.add(std::move(step)), kind};
}

std::optional<NullableDatum> Compiler::value_of(Expr* expression) const {
  if (IsA(expression, Const)) return evaluate(expression, context_);
  if (context_ == nullptr || (guarded_ && !is_self_contained(expression, context_))) {
    return std::nullopt;
  }
  return try_evaluate(expression, context_);
}

Compiled Compiler::scan_constant(Expr* expression) {
  const TypeKind kind = kind_of_expression(expression);
  const std::optional<NullableDatum> datum = value_of(expression);
  const Compiled value = datum ? constant(*datum, kind) : std::nullopt;
  // Without a value, the rows are left to PostgreSQL. While planning, Undecided stands for a value
  // that is not known yet.
  return value ? value : add(Op::Undecided, kind, {});
}

Compiled Compiler::junction(const BoolExpr& junction) {
  Compiled result = compile(argument(junction.args, 0));
  if (result && junction.boolop == NOT_EXPR) return add(Op::Not, kBoolean, {*result});
  for (int i = 1; i < list_length(junction.args) && result; ++i) {
    Expr* term = argument(junction.args, i);
    const Compiled next = guards_later_terms_ ? compile_guarded(term) : compile(term);
    if (!next) return std::nullopt;
    result = add(junction.boolop == AND_EXPR ? Op::And : Op::Or, kBoolean, {*result, *next});
  }
  return result;
}

Operand Compiler::compare_collated(const Comparison& test, Operand left, Operand right) {
  const std::shared_ptr<const void> unowned(std::shared_ptr<void>(), test.collation);
  return {program_.add({.op = Op::Compare,
                        .domain = Domain::String,
                        .inputs = {left.source, right.source},
                        .a = test.orderings,
                        .data = unowned}),
          kBoolean};
}

Compiled Compiler::boolean_test(const BooleanTest& test) {
  const Compiled value = compile(test.arg);
  if (!value) return std::nullopt;
  const BoolTestType type = test.booltesttype;
  const bool of_false = type == IS_FALSE || type == IS_NOT_FALSE;
  const Operand holds =
      type == IS_UNKNOWN || type == IS_NOT_UNKNOWN
          ? add(Op::IsNull, kBoolean, {*value})
          : add(Op::Coalesce, kBoolean,
                {of_false ? add(Op::Not, kBoolean, {*value}) : *value, integer(0, kBoolean)});
  const bool negated = type == IS_NOT_TRUE || type == IS_NOT_FALSE || type == IS_NOT_UNKNOWN;
  return negated ? add(Op::Not, kBoolean, {holds}) : holds;
}

Compiled Compiler::case_of(const CaseExpr& expression) {
  const Compiled subject = expression.arg != nullptr ? compile(expression.arg) : case_subject_;
  Compiled result = compile_guarded(expression.defresult);
  if (expression.arg != nullptr && !subject) return std::nullopt;
  for (int i = list_length(expression.args) - 1; i >= 0 && result; --i) {
    const auto* when = static_cast<const CaseWhen*>(list_nth(expression.args, i));
    const Compiled outer_subject = std::exchange(case_subject_, subject);
    const Compiled condition = i == 0 ? compile(when->expr) : compile_guarded(when->expr);
    case_subject_ = outer_subject;
    const Compiled value = compile_guarded(when->result);
    if (!condition || !value) return std::nullopt;
    result = add(Op::Case, value->kind, {*condition, *value, *result});
  }
  return result;
}

Compiled Compiler::coalesce(const CoalesceExpr& expression) {
  Compiled result = compile(argument(expression.args, 0));
  for (int i = 1; i < list_length(expression.args) && result; ++i) {
    const Compiled value = compile_guarded(argument(expression.args, i));
    if (!value) return std::nullopt;
    result = add(Op::Coalesce, result->kind, {*result, *value});
  }
  return result;
}

/// Compiles IS DISTINCT FROM and NULLIF, whose nodes both name an equality operator.
Compiled Compiler::distinctness(const OpExpr& expression) {
  const auto values = compile_all(expression.args);
  if (!values) return std::nullopt;
  const Operand left = values->front();
  const Operand right = values->back();
  const Compiled equal = comparison(expression.opno, expression.inputcollid, left, right);
  if (!equal) return std::nullopt;
  if (IsA(&expression, NullIfExpr)) {
    return add(Op::Case, left.kind, {*equal, add(Op::Null, left.kind, {}), left});
  }
  const Operand both_null = add(
      Op::And, kBoolean, {add(Op::IsNull, kBoolean, {left}), add(Op::IsNull, kBoolean, {right})});
  return add(Op::Not, kBoolean, {add(Op::Coalesce, kBoolean, {*equal, both_null})});
}

std::optional<std::vector<Operand>> Compiler::array_elements(Expr* array) {
  if (const auto* list = NODE_IF(ArrayExpr, array)) {
    return list->multidims ? std::nullopt : compile_all(list->elements);
  }
  const auto* value = NODE_IF(Const, array);
  if (value == nullptr || value->constisnull) return std::nullopt;
  const TypeKind kind = kind_of(call(get_element_type, value->consttype));
  const std::vector<NullableDatum> elements = elements_of(value->constvalue);
  if (kind == TypeKind::Other || elements.size() > kMaxElements) return std::nullopt;
  std::vector<Operand> operands;
  for (const NullableDatum element : elements) {
    const Compiled operand = constant(element, kind);
    if (!operand) return std::nullopt;
    operands.push_back(*operand);
  }
  return operands;
}

Compiled Compiler::any_or_all(const ScalarArrayOpExpr& expression) {
  const Compiled value = compile(argument(expression.args, 0));
  const auto elements = array_elements(argument(expression.args, 1));
  if (!value || !elements || elements->empty()) return std::nullopt;
  Compiled result;
  for (const Operand& element : *elements) {
    const Compiled test = comparison(expression.opno, expression.inputcollid, *value, element);
    if (!test) return std::nullopt;
    result = result ? add(expression.useOr ? Op::Or : Op::And, kBoolean, {*result, *test}) : test;
  }
  // PostgreSQL builds the whole array first, so an element after the decisive one can still fail.
  for (const Operand& element : std::span(*elements).subspan(1)) {
    if (program_[element.source].op == Op::Constant) continue;
    result = add(Op::Case, kBoolean, {add(Op::IsNull, kBoolean, {element}), *result, *result});
  }
  return result;
}

}  // namespace raw_fdw::pg

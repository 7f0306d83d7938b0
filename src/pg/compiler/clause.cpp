#include "pg/compiler/clause.h"

#include "engine/function/like.h"
#include "pg/api/guard.h"
#include "pg/compiler/compiler.h"
#include "pg/compiler/derivations.h"
#include "pg/compiler/nodes.h"
#include "pg/values/datum.h"
#include "pg/values/types.h"

namespace raw_fdw::pg {
namespace {

using Operator = ColumnTest::Operator;

/// Returns a test with only its column and kind set, if `expression` is a column that the core can
/// parse.
std::optional<ColumnTest> start_test(Expr* expression, const Definition& table) {
  while (auto* relabel = NODE_IF(RelabelType, expression)) expression = relabel->arg;
  if (const std::optional<ScanColumn> derived = derived_column_of(expression, table)) {
    return ColumnTest{
        .column = derived->number, .kind = derived->type.kind, .may_fail = derived->may_fail};
  }
  const Var* var = NODE_IF(Var, expression);
  const std::optional<uint32_t> column =
      var != nullptr ? table.column_of(var->varattno) : std::nullopt;
  if (!column || table.table.types[*column].kind == TypeKind::Other) return std::nullopt;
  return ColumnTest{.column = *column, .kind = table.table.types[*column].kind};
}

bool recognize_pattern(Oid function, Oid collation, ColumnTest& test) {
  test.negated = function == F_TEXTNLIKE || function == F_BPCHARNLIKE;
  test.op = function == F_STARTS_WITH ? Operator::StartsWith : Operator::Like;
  if (function != F_TEXTLIKE && function != F_BPCHARLIKE && function != F_STARTS_WITH &&
      !test.negated) {
    return false;
  }
  const Const* pattern = NODE_IF(Const, test.operand);
  if (test.op == Operator::Like && test.quantifier == ColumnTest::Quantifier::None &&
      pattern != nullptr && !pattern->constisnull) {
    const std::optional<LikePattern> parsed =
        LikePattern::parse(text_of(pattern->constvalue), false);
    if (!parsed || !parsed->as_prefix()) return false;
  }
  return (test.kind == TypeKind::Char) == (function == F_BPCHARLIKE || function == F_BPCHARNLIKE) &&
         equality_is_bytewise(collation);
}

/// Recognizes `column op operand` as a ColumnTest.
std::optional<ColumnTest> operator_test(Oid op, Oid collation, Expr* column, Expr* operand,
                                        ColumnTest::Quantifier quantifier,
                                        const Definition& table) {
  std::optional<ColumnTest> test = start_test(column, table);
  if (!test || builtin_operator_name(op).empty() || !is_scan_constant(operand)) return std::nullopt;
  Oid left_type = InvalidOid;
  Oid right_type = InvalidOid;
  call(op_input_types, op, &left_type, &right_type);
  test->quantifier = quantifier;
  test->operand = operand;
  test->operand_kind = kind_of(right_type);
  test->orderings = comparison_orderings(op, collation, test->kind, test->operand_kind).value_or(0);
  return test->orderings != 0 || recognize_pattern(call(get_opcode, op), collation, *test)
             ? test
             : std::nullopt;
}

std::optional<ColumnTest> unary_test(Expr* column, Operator op, bool negated, bool two_valued,
                                     const Definition& table) {
  std::optional<ColumnTest> test = start_test(column, table);
  if (!test || (op != Operator::IsNull && test->kind != TypeKind::Boolean)) return std::nullopt;
  test->op = op;
  test->negated = negated;
  test->two_valued = two_valued;
  return test;
}

std::optional<ColumnTest> boolean_test(const BooleanTest& test, const Definition& table) {
  const BoolTestType type = test.booltesttype;
  const Operator op = type == IS_TRUE || type == IS_NOT_TRUE     ? Operator::IsTrue
                      : type == IS_FALSE || type == IS_NOT_FALSE ? Operator::IsFalse
                                                                 : Operator::IsNull;
  const bool negated = type == IS_NOT_TRUE || type == IS_NOT_FALSE || type == IS_NOT_UNKNOWN;
  return unary_test(test.arg, op, negated, true, table);
}

}  // namespace

std::optional<ColumnTest> as_column_test(Expr* clause, const Definition& table) {
  using Quantifier = ColumnTest::Quantifier;
  if (auto test = unary_test(clause, Operator::IsTrue, false, false, table)) return test;
  if (const auto* op = NODE_IF(OpExpr, clause); op != nullptr && list_length(op->args) == 2) {
    Expr* left = argument(op->args, 0);
    Expr* right = argument(op->args, 1);
    if (auto test =
            operator_test(op->opno, op->inputcollid, left, right, Quantifier::None, table)) {
      return test;
    }
    return operator_test(call(get_commutator, op->opno), op->inputcollid, right, left,
                         Quantifier::None, table);
  }
  if (const auto* op = NODE_IF(ScalarArrayOpExpr, clause)) {
    return operator_test(op->opno, op->inputcollid, argument(op->args, 0), argument(op->args, 1),
                         op->useOr ? Quantifier::Any : Quantifier::All, table);
  }
  if (const auto* test = NODE_IF(NullTest, clause)) {
    return unary_test(test->arg, Operator::IsNull, test->nulltesttype == IS_NOT_NULL, true, table);
  }
  if (const auto* test = NODE_IF(BooleanTest, clause)) return boolean_test(*test, table);
  return std::nullopt;
}

Pushability pushability(Expr* clause, const Definition& table) {
  call(check_stack_depth);
  if (const auto* junction = NODE_IF(BoolExpr, clause)) {
    Pushability worst = Pushability::ColumnTests;
    for (Expr* term : Items<Expr>(junction->args))
      worst = std::min(worst, pushability(term, table));
    return worst;
  }
  if (const std::optional<ColumnTest> test = as_column_test(clause, table))
    return test->may_fail ? Pushability::Expression : Pushability::ColumnTests;
  if (is_scan_constant(clause)) return Pushability::ColumnTests;
  return Compiler(table, nullptr).compile(clause) ? Pushability::Expression : Pushability::None;
}

}  // namespace raw_fdw::pg

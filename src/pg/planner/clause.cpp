#include "pg/planner/clause.h"

#include "pg/datum.h"
#include "pg/guard.h"
#include "pg/types.h"

namespace raw_fdw::pg {
namespace {

using Operator = ColumnTest::Operator;

/// A test with its column filled in, if `expression` is a column that the core can parse.
std::optional<ColumnTest> start_test(Expr* expression, Oid relation) {
  while (auto* relabel = NODE_IF(RelabelType, expression)) expression = relabel->arg;
  const Var* var = NODE_IF(Var, expression);
  if (var == nullptr || var->varattno <= 0 || var->varlevelsup != 0) return std::nullopt;
  const TypeKind kind = column_type(var->vartype, var->vartypmod).kind;
  if (kind == TypeKind::Other || call(get_attgenerated, relation, var->varattno) != '\0') {
    return std::nullopt;
  }
  return ColumnTest{.attribute = var->varattno, .kind = kind};
}

bool equality_is_bytewise(Oid collation) {
  return OidIsValid(collation) && call(get_collation_isdeterministic, collation);
}

/// Fills in a comparison, if `op` is one of the built-in ordering of its type.
bool recognize_comparison(Oid op, Oid collation, Oid left_type, ColumnTest& test) {
  const Oid family = call(lookup_type_cache, left_type, TYPECACHE_BTREE_OPFAMILY)->btree_opf;
  for (const auto* meaning : Items<OpBtreeInterpretation>(call(get_op_btree_interpretation, op))) {
    if (meaning->opfamily_id != family) continue;
    test.negated = meaning->strategy == ROWCOMPARE_NE;
    test.op = test.negated ? Operator::Equal
                           : static_cast<Operator>(meaning->strategy - BTLessStrategyNumber);
    if (test.kind != TypeKind::Text && test.kind != TypeKind::Char) return true;
    if (test.op == Operator::Equal) return equality_is_bytewise(collation);
    return OidIsValid(collation) && call(lc_collate_is_c, collation);
  }
  return false;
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
      pattern != nullptr && !pattern->constisnull && !like_prefix(text_of(pattern->constvalue))) {
    return false;
  }
  return equality_is_bytewise(collation);
}

/// `column op operand`
std::optional<ColumnTest> operator_test(Oid op, Oid collation, Expr* column, Expr* operand,
                                        ColumnTest::Quantifier quantifier, Oid relation) {
  std::optional<ColumnTest> test = start_test(column, relation);
  if (!test || !OidIsValid(op) || op >= FirstNormalObjectId || !is_scan_constant(operand)) {
    return std::nullopt;
  }
  Oid left_type = InvalidOid;
  Oid right_type = InvalidOid;
  call(op_input_types, op, &left_type, &right_type);
  test->quantifier = quantifier;
  test->operand = operand;
  test->operand_kind = kind_of(right_type);
  // A column may have been relabelled as a type that compares differently.
  if (kind_of(left_type) != test->kind || test->operand_kind == TypeKind::Other)
    return std::nullopt;
  if (recognize_comparison(op, collation, left_type, *test) ||
      recognize_pattern(call(get_opcode, op), collation, *test)) {
    return test;
  }
  return std::nullopt;
}

std::optional<ColumnTest> unary_test(Expr* column, Operator op, bool negated, bool two_valued,
                                     Oid relation) {
  std::optional<ColumnTest> test = start_test(column, relation);
  if (!test || (op != Operator::IsNull && test->kind != TypeKind::Boolean)) return std::nullopt;
  test->op = op;
  test->negated = negated;
  test->two_valued = two_valued;
  return test;
}

std::optional<ColumnTest> boolean_test(const BooleanTest& test, Oid relation) {
  const BoolTestType type = test.booltesttype;
  const Operator op = type == IS_TRUE || type == IS_NOT_TRUE     ? Operator::IsTrue
                      : type == IS_FALSE || type == IS_NOT_FALSE ? Operator::IsFalse
                                                                 : Operator::IsNull;
  const bool negated = type == IS_NOT_TRUE || type == IS_NOT_FALSE || type == IS_NOT_UNKNOWN;
  return unary_test(test.arg, op, negated, true, relation);
}

Expr* argument(const List* arguments, int index) {
  return static_cast<Expr*>(list_nth(arguments, index));
}

}  // namespace

std::optional<ColumnTest> as_column_test(Expr* clause, Oid relation) {
  using Quantifier = ColumnTest::Quantifier;
  if (const auto* op = NODE_IF(OpExpr, clause); op != nullptr && list_length(op->args) == 2) {
    Expr* left = argument(op->args, 0);
    Expr* right = argument(op->args, 1);
    if (auto test =
            operator_test(op->opno, op->inputcollid, left, right, Quantifier::None, relation)) {
      return test;
    }
    return operator_test(call(get_commutator, op->opno), op->inputcollid, right, left,
                         Quantifier::None, relation);
  }
  if (const auto* op = NODE_IF(ScalarArrayOpExpr, clause)) {
    return operator_test(op->opno, op->inputcollid, argument(op->args, 0), argument(op->args, 1),
                         op->useOr ? Quantifier::Any : Quantifier::All, relation);
  }
  if (const auto* test = NODE_IF(NullTest, clause)) {
    return unary_test(test->arg, Operator::IsNull, test->nulltesttype == IS_NOT_NULL, true,
                      relation);
  }
  if (const auto* test = NODE_IF(BooleanTest, clause)) return boolean_test(*test, relation);
  return unary_test(clause, Operator::IsTrue, false, false, relation);
}

bool is_scan_constant(Expr* expression) {
  return call([node = as_node(expression)] {
    return !contain_var_clause(node) && !contain_volatile_functions(node) &&
           !contain_subplans(node) && !contain_agg_clause(node);
  });
}

bool is_pushable(Expr* clause, Oid relation) {
  call(check_stack_depth);
  if (const auto* junction = NODE_IF(BoolExpr, clause)) {
    for (Expr* term : Items<Expr>(junction->args)) {
      if (!is_pushable(term, relation)) return false;
    }
    return true;
  }
  return as_column_test(clause, relation) || is_scan_constant(clause);
}

std::optional<LikePrefix> like_prefix(std::string_view pattern) {
  LikePrefix prefix{.text = "", .whole = true};
  for (size_t i = 0; i < pattern.size(); ++i) {
    if (pattern[i] == '%') {
      prefix.whole = false;
      continue;
    }
    if (!prefix.whole || pattern[i] == '_') return std::nullopt;
    if (pattern[i] == '\\' && ++i == pattern.size()) return std::nullopt;
    prefix.text.push_back(pattern[i]);
  }
  return prefix;
}

}  // namespace raw_fdw::pg

#include "pg/compiler/failure.h"

#include "pg/compiler/known_aggregates.h"
#include "pg/compiler/nodes.h"
#include "pg/values/datum.h"
#include "pg/values/types.h"

namespace raw_fdw::pg {
namespace {

/// A leakproof function raises no error that depends on its arguments. Those listed here can fail
/// only for numerics of a hundred thousand digits, or texts of hundreds of megabytes.
bool is_failing_function(Oid function, void* /*context*/) {
  constexpr Oid kHarmless[] = {F_NUMERIC_ADD,  F_NUMERIC_SUB,  F_NUMERIC_MUL,  F_NUMERIC_UMINUS,
                               F_NUMERIC_INT2, F_NUMERIC_INT4, F_NUMERIC_INT8, F_NUMERIC_EQ,
                               F_NUMERIC_NE,   F_NUMERIC_LT,   F_NUMERIC_LE,   F_NUMERIC_GT,
                               F_NUMERIC_GE,   F_TEXT_BPCHAR,  F_LENGTH_TEXT,  F_LOWER_TEXT,
                               F_UPPER_TEXT};
  return std::ranges::find(kHarmless, function) == std::end(kHarmless) &&
         !get_func_leakproof(function);
}

/// Comparisons of dates with timestamps, and patterns, are not leakproof and yet cannot fail.
bool is_harmless_test(const OpExpr& test) {
  const std::string_view name = builtin_operator_name(test.opno);
  if (list_length(test.args) != 2 || name.empty()) return false;
  const TypeKind kind = kind_of_expression(argument(test.args, 0));
  if (name == "~~" || name == "!~~") {
    const auto* pattern = NODE_IF(Const, argument(test.args, 1));
    return is_collated(kind) && pattern != nullptr && !pattern->constisnull &&
           !text_of(pattern->constvalue).ends_with('\\') && equality_is_bytewise(test.inputcollid);
  }
  return has_keys(kind) && test.opresulttype == BOOLOID &&
         name.find_first_not_of("<=>") == name.npos;
}

bool may_only_overflow(const Node* node) {
  if (const auto* cast = NODE_IF(FuncExpr, node)) {
    return cast->funcformat == COERCE_IMPLICIT_CAST && cast->funcid < FirstGenbkiObjectId;
  }
  const auto* operation = NODE_IF(OpExpr, node);
  const std::string_view name = operation != nullptr ? builtin_operator_name(operation->opno) : "";
  return name == "+" || name == "-" || name == "*";
}

bool has_parameter(Node* node, void* context) {
  return node != nullptr && (IsA(node, Param) || walk_expression(node, has_parameter, context));
}

/// Whether `node` itself may fail, given its children's values.
bool may_fail(Node* node) {
  switch (nodeTag(node)) {
    case T_Var:
    case T_Const:
    case T_Param:
    case T_PlaceHolderVar:
    case T_List:
    case T_TargetEntry:
    case T_SortGroupClause:
    case T_RelabelType:
    case T_BoolExpr:
    case T_NullTest:
    case T_BooleanTest:
    case T_CaseExpr:
    case T_CaseTestExpr:
    case T_CoalesceExpr:
    case T_SQLValueFunction: return false;
    case T_Aggref: {
      const Aggref& aggregate = *reinterpret_cast<Aggref*>(node);
      return !is_simple_aggregate(aggregate) || kind_of(aggregate.aggtype) == TypeKind::Other;
    }
    case T_OpExpr:
      if (is_harmless_test(*reinterpret_cast<OpExpr*>(node))) return false;
      [[fallthrough]];
    case T_FuncExpr:
    case T_DistinctExpr:
    case T_NullIfExpr:
    case T_ScalarArrayOpExpr:
      // A constant such as now() - interval '1 day' does not fail for some rows only.
      return (!is_scan_constant(reinterpret_cast<Expr*>(node)) ||
              call(has_parameter, node, nullptr)) &&
             call(check_functions_in_node, node, is_failing_function, nullptr);
    default: return true;
  }
}

bool is_safe(const void* node, bool allows_overflow) {
  if (node == nullptr) return true;
  call(check_stack_depth);
  if (may_fail(as_node(node)) && !(allows_overflow && may_only_overflow(as_node(node))))
    return false;
  for (const Node* child : Items<Node>(children_of(as_node(node)))) {
    if (!is_safe(child, allows_overflow)) return false;
  }
  return true;
}

}  // namespace

bool cannot_fail(const void* expressions) { return is_safe(expressions, false); }

bool can_only_overflow(const void* expressions) { return is_safe(expressions, true); }

}  // namespace raw_fdw::pg

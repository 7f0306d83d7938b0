#include "pg/compiler/nodes.h"

#include "engine/expression/program.h"
#include "pg/api/guard.h"
#include "pg/values/types.h"
#include "pg/values/vector_datum.h"

namespace raw_fdw::pg {
namespace {

/// Whether `node` has a CaseTestExpr that belongs to a CASE outside `node`.
bool has_free_case_subject(Node* node, void* /*context*/) {
  if (node == nullptr) return false;
  if (IsA(node, CaseTestExpr)) return true;
  if (const auto* coercion = NODE_IF(ArrayCoerceExpr, node)) {
    return has_free_case_subject(as_node(coercion->arg), nullptr);
  }
  if (const auto* own = NODE_IF(CaseExpr, node); own != nullptr && own->arg != nullptr) {
    return has_free_case_subject(as_node(own->arg), nullptr);
  }
  return walk_expression(node, has_free_case_subject, static_cast<void*>(nullptr));
}

bool has_leaf(Node* node, void* context) {
  return node != nullptr &&
         (is_leaf(reinterpret_cast<Expr*>(node)) || walk_expression(node, has_leaf, context));
}

bool stands_alone(Node* node) {
  return !contain_volatile_functions(node) && !contain_subplans(node) &&
         !has_free_case_subject(node, nullptr);
}

bool is_fixed(Node* node) { return !has_leaf(node, nullptr) && stands_alone(node); }

struct ColumnList {
  const List* expressions;
  int varno;
};

Node* replace_by_columns(Node* node, ColumnList* columns) {
  if (node == nullptr) return nullptr;
  for (int i = 0; !IsA(node, Const) && i < list_length(columns->expressions); ++i) {
    if (!equal(node, list_nth(columns->expressions, i))) continue;
    return as_node(makeVar(columns->varno, static_cast<AttrNumber>(i + 1), exprType(node),
                           exprTypmod(node), exprCollation(node), 0));
  }
  return mutate_expression(node, replace_by_columns, columns);
}

bool append_child(Node* node, List** children) {
  if (node != nullptr) *children = lappend(*children, node);
  return false;
}

bool has_special_input(Node* node, void* context) {
  if (node == nullptr) return false;
  if (const auto* var = NODE_IF(Var, node)) return var->varattno <= 0;
  return IsA(node, PlaceHolderVar) || IsA(node, SubPlan) || IsA(node, AlternativeSubPlan) ||
         walk_expression(node, has_special_input, context);
}

bool collect_scan_constants(Node* node, List** found) {
  if (node == nullptr || IsA(node, Const)) return false;
  const bool expression =
      !IsA(node, List) && !IsA(node, TargetEntry) && !IsA(node, SortGroupClause);
  if (!expression || !is_fixed(node)) return walk_expression(node, collect_scan_constants, found);
  *found = lappend(*found, node);
  return false;
}

bool is_not_internal_function(Oid function, void* /*context*/) {
  if (function >= FirstGenbkiObjectId) return true;
  FmgrInfo info;
  fmgr_info(function, &info);
  return info.fn_stats != TRACK_FUNC_ALL;  // Only internal functions are never tracked.
}

bool may_hold_resources(Node* node, ExprContext* context) {
  if (node == nullptr) return false;
  if (const auto* parameter = NODE_IF(Param, node);
      parameter != nullptr && parameter->paramkind == PARAM_EXEC &&
      context->ecxt_param_exec_vals[parameter->paramid].execPlan != nullptr) {
    return true;
  }
  if (!IsA(node, List)) {
    // The functions for other types can call users' code, or run queries.
    const Oid type = exprType(node);
    if (type >= FirstGenbkiObjectId || type == XMLOID || get_typtype(type) != TYPTYPE_BASE) {
      return true;
    }
  }
  return check_functions_in_node(node, is_not_internal_function, nullptr) ||
         walk_expression(node, may_hold_resources, context);
}

bool find_executor_parameter(Node* node, void* context) {
  if (node == nullptr) return false;
  if (const auto* parameter = NODE_IF(Param, node)) return parameter->paramkind == PARAM_EXEC;
  return walk_expression(node, find_executor_parameter, context);
}

/// Returns the value of a Const, or of an executor parameter that is already set, as by a nested
/// loop.
std::optional<NullableDatum> value_without_evaluation(const Expr* expression,
                                                      const ExprContext* context) {
  while (const auto* relabel = NODE_IF(RelabelType, expression)) expression = relabel->arg;
  if (const auto* constant = NODE_IF(Const, expression)) {
    return NullableDatum{constant->constvalue, constant->constisnull};
  }
  const auto* parameter = NODE_IF(Param, expression);
  if (parameter == nullptr || parameter->paramkind != PARAM_EXEC) return std::nullopt;
  const ParamExecData& data = context->ecxt_param_exec_vals[parameter->paramid];
  if (data.execPlan != nullptr) return std::nullopt;
  return NullableDatum{data.value, data.isnull};
}

}  // namespace

List* list_of_lists(std::initializer_list<List*> lists) {
  List* all = NIL;
  for (List* list : lists) all = call(lappend, all, list);
  return all;
}

TypeKind kind_of_expression(const Expr* expression) {
  return kind_of(call(exprType, as_node(expression)));
}

const Var* plain_column(const Expr* expression) {
  while (const auto* relabel = NODE_IF(RelabelType, expression)) {
    if (kind_of_expression(relabel->arg) != kind_of(relabel->resulttype)) return nullptr;
    expression = relabel->arg;
  }
  const auto* var = NODE_IF(Var, expression);
  return var != nullptr && var->varattno > 0 ? var : nullptr;
}

bool is_scan_constant(Expr* expression) { return call(is_fixed, as_node(expression)); }

bool is_leaf(const Expr* expression) {
  return IsA(expression, Var) || IsA(expression, PlaceHolderVar) || IsA(expression, Aggref) ||
         IsA(expression, GroupingFunc) || IsA(expression, WindowFunc) ||
         IsA(expression, CurrentOfExpr);
}

bool is_function_of_leaves(Expr* expression) {
  return call(stands_alone, as_node(expression)) &&
         !call(expression_returns_set, as_node(expression));
}

Node* refer_to_columns(const void* expressions, const List* columns, int varno) {
  ColumnList list{columns, varno};
  return call(replace_by_columns, as_node(expressions), &list);
}

List* children_of(const Node* node) {
  List* children = NIL;
  call([&] { walk_expression(as_node(node), append_child, &children); });
  return children;
}

bool has_only_plain_columns(Expr* expression) {
  return !call(has_special_input, as_node(expression), nullptr);
}

List* scan_constants_in(List* expressions) {
  List* found = NIL;
  call(collect_scan_constants, as_node(expressions), &found);
  return found;
}

bool has_executor_parameter(Node* node) { return call(find_executor_parameter, node, nullptr); }

NullableDatum evaluate(Expr* expression, ExprContext* context) {
  if (const std::optional<NullableDatum> value = value_without_evaluation(expression, context))
    return *value;
  return call([&] {
    NullableDatum result{};
    result.value = ExecEvalExpr(ExecInitExpr(expression, nullptr), context, &result.isnull);
    return result;
  });
}

bool is_self_contained(Expr* expression, ExprContext* context) {
  return !call(may_hold_resources, as_node(expression), context);
}

std::optional<NullableDatum> try_evaluate(Expr* expression, ExprContext* context) {
  if (const std::optional<NullableDatum> value = value_without_evaluation(expression, context))
    return value;
  const bool may_catch = is_self_contained(expression, context);
  try {
    return evaluate(expression, context);
  } catch (const PostgresError& error) {
    const int category = error.category();
    // A cast of NaN to an integer raises ERRCODE_FEATURE_NOT_SUPPORTED.
    if (may_catch &&
        (category == ERRCODE_DATA_EXCEPTION || category == ERRCODE_FEATURE_NOT_SUPPORTED)) {
      return std::nullopt;
    }
    throw;
  }
}

std::vector<NullableDatum> elements_of(Datum array) {
  ArrayIteratorData* iterator =
      call([array] { return array_create_iterator(DatumGetArrayTypeP(array), 0, nullptr); });
  std::vector<NullableDatum> elements;
  for (NullableDatum next{}; call(array_iterate, iterator, &next.value, &next.isnull);) {
    elements.push_back(next);
  }
  return elements;
}

std::optional<int64_t> integer_constant_of(const Expr* expression) {
  const auto* value = NODE_IF(Const, expression);
  if (value == nullptr || value->constisnull) return std::nullopt;
  switch (value->consttype) {
    case INT2OID: return DatumGetInt16(value->constvalue);
    case INT4OID: return DatumGetInt32(value->constvalue);
    case INT8OID: return DatumGetInt64(value->constvalue);
    default: return std::nullopt;
  }
}

std::string_view builtin_operator_name(Oid op) {
  return OidIsValid(op) && op < FirstGenbkiObjectId ? call(get_opname, op) : "";
}

std::string_view builtin_function_name(Oid function) {
  return function < FirstGenbkiObjectId ? call(get_func_name, function) : "";
}

Oid cast_function(const Expr* value, Oid type) {
  return call([&] {
    Oid function = InvalidOid;
    find_coercion_pathway(type, exprType(as_node(value)), COERCION_EXPLICIT, &function);
    return function;
  });
}

std::optional<Comparison> as_comparison(Oid op, Oid collation, TypeKind left, TypeKind right) {
  constexpr std::pair<std::string_view, int64_t> kComparisons[] = {
      {"<", kLess},    {"<=", kLess | kEqual},    {"=", kEqual},
      {">", kGreater}, {">=", kGreater | kEqual}, {"<>", kLess | kGreater}};
  const std::string_view name = builtin_operator_name(op);
  for (const auto& [spelling, orderings] : kComparisons) {
    if (spelling != name) continue;
    // An operand may have been relabelled as a type that compares differently.
    Oid left_type = InvalidOid;
    Oid right_type = InvalidOid;
    call(op_input_types, op, &left_type, &right_type);
    if (kind_of(left_type) != left || kind_of(right_type) != right || right == TypeKind::Other)
      break;
    if (!is_collated(left)) return Comparison{orderings, nullptr};
    if (!equality_is_bytewise(collation)) break;
    const std::optional<const Collation*> order =
        name == "=" || name == "<>" ? nullptr : string_order(collation);
    if (order) return Comparison{orderings, *order};
  }
  return std::nullopt;
}

std::optional<int64_t> comparison_orderings(Oid op, Oid collation, TypeKind left, TypeKind right) {
  const std::optional<Comparison> comparison = as_comparison(op, collation, left, right);
  if (!comparison || comparison->collation != nullptr) return std::nullopt;
  return comparison->orderings;
}

std::optional<SortKey> as_sort_key(const SortGroupClause& clause, const Expr* values,
                                   uint32_t source) {
  if (is_opaque(values)) return std::nullopt;
  return as_sort_key(clause.sortop, call(exprCollation, as_node(values)), clause.nulls_first,
                     kind_of_expression(values), source);
}

std::optional<SortKey> as_sort_key(Oid op, Oid collation, bool nulls_first, TypeKind kind,
                                   uint32_t source) {
  const std::optional<Comparison> comparison = as_comparison(op, collation, kind, kind);
  if (!comparison) return std::nullopt;
  return SortKey{source, domain_of(kind), comparison->orderings == kGreater, nulls_first,
                 comparison->collation};
}

}  // namespace raw_fdw::pg

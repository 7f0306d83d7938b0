#include "pg/planner/subquery_rewrites.h"

#include "engine/expression/program.h"
#include "pg/api/guard.h"
#include "pg/compiler/aggregates.h"
#include "pg/compiler/failure.h"
#include "pg/compiler/nodes.h"
#include "pg/planner/planned_subquery.h"

namespace raw_fdw::pg {
namespace {

template <typename T>
T* copy_of(const T* node) {
  return static_cast<T*>(call(copyObjectImpl, node));
}

/// Whether a comparison is an equality that joins can hash, and that agrees with grouping by either
/// of its operands.
bool is_plain_equality(const OpExpr* comparison) {
  if (comparison == nullptr || list_length(comparison->args) != 2) return false;
  for (const Expr* operand : Items<Expr>(comparison->args)) {
    if (is_collated(kind_of_expression(operand)) &&
        !equality_is_bytewise(call(exprCollation, as_node(operand)))) {
      return false;
    }
  }
  const Expr* first = argument(comparison->args, 0);
  return comparison_orderings(comparison->opno, comparison->inputcollid, kind_of_expression(first),
                              kind_of_expression(argument(comparison->args, 1))) == kEqual &&
         call(op_hashjoinable, comparison->opno, call(exprType, as_node(first)));
}

RangeTblEntry* table_of(Query* query) {
  prepare_for_planning(query);
  return call([query] {
    List* names = NIL;
    for (const TargetEntry* target : Items<TargetEntry>(query->targetList)) {
      if (!target->resjunk)
        names = lappend(
            names, makeString(target->resname != nullptr ? target->resname : pstrdup("value")));
    }
    RangeTblEntry* table = makeNode(RangeTblEntry);
    table->rtekind = RTE_SUBQUERY;
    table->subquery = query;
    table->eref = makeAlias("subquery", names);
    table->inFromCl = true;
    return table;
  });
}

/// Values for some of the executor's parameters.
struct Arguments {
  const List* ids;
  const List* values;
};

Node* substitute_arguments(Node* node, Arguments* arguments) {
  const auto* parameter = NODE_IF(Param, node);
  for (int i = 0; parameter != nullptr && i < list_length(arguments->ids); ++i) {
    if (parameter->paramkind == PARAM_EXEC &&
        parameter->paramid == list_nth_int(arguments->ids, i)) {
      return as_node(copyObjectImpl(list_nth(arguments->values, i)));
    }
  }
  return mutate_expression(node, substitute_arguments, arguments);
}

Expr* with_arguments(const void* expression, Arguments arguments) {
  return reinterpret_cast<Expr*>(call(substitute_arguments, as_node(expression), &arguments));
}

/// A subquery that is being turned into a grouping, which will be the table at `index`.
struct GroupedSubquery {
  Query* query;
  int index;

  /// Adds an output, and returns its column. It calls PostgreSQL directly.
  Expr* add_target(Expr* expression, const char* prefix) const {
    const auto number = static_cast<AttrNumber>(list_length(query->targetList) + 1);
    TargetEntry* target =
        makeTargetEntry(expression, number, psprintf("%s%d", prefix, number), false);
    query->targetList = lappend(query->targetList, target);
    return &makeVarFromTargetEntry(index, target)->xpr;
  }

  /// The same, for a grouping key.
  Expr* add_key(Expr* expression) const {
    Expr* column = add_target(expression, "key");
    SortGroupClause* clause = makeNode(SortGroupClause);
    clause->tleSortGroupRef = llast_node(TargetEntry, query->targetList)->ressortgroupref =
        list_length(query->targetList);
    get_sort_group_operators(exprType(as_node(expression)), true, true, false, &clause->sortop,
                             &clause->eqop, nullptr, &clause->hashable);
    query->groupClause = lappend(query->groupClause, clause);
    return column;
  }
};

/// Moves the aggregates of an expression into the grouping. For a row without a group they are
/// NULL, as they are for no rows, except that a count must be 0.
Node* refer_to_groups(Node* node, GroupedSubquery* grouped) {
  auto* aggregate = NODE_IF(Aggref, node);
  if (aggregate == nullptr) return mutate_expression(node, refer_to_groups, grouped);
  Expr* column = grouped->add_target(&aggregate->xpr, "aggregate");
  if (aggregate->aggfnoid != F_COUNT_ && aggregate->aggfnoid != F_COUNT_ANY) return as_node(column);
  CoalesceExpr* count = makeNode(CoalesceExpr);
  count->coalescetype = INT8OID;
  count->args = lappend(lappend(NIL, column), makeConst(INT8OID, -1, InvalidOid, sizeof(int64),
                                                        Int64GetDatum(0), false, FLOAT8PASSBYVAL));
  count->location = -1;
  return as_node(count);
}

/// If `condition` equates the subquery's columns with the outer query's, makes the former a key,
/// and returns the condition for the join. Otherwise it returns null.
Expr* move_correlation(const Expr* condition, const GroupedSubquery& grouped, Arguments outer) {
  const auto* equality = NODE_IF(OpExpr, condition);
  if (!is_plain_equality(equality)) return nullptr;
  for (const int own : {0, 1}) {
    Expr* key = argument(equality->args, own);
    Node* other = as_node(argument(equality->args, 1 - own));
    if (has_executor_parameter(as_node(key)) || !call(contain_var_clause, as_node(key)) ||
        !has_executor_parameter(other) || call(contain_var_clause, other)) {
      continue;
    }
    auto* joined = reinterpret_cast<OpExpr*>(with_arguments(equality, outer));
    lfirst(list_nth_cell(joined->args, own)) = call([&] { return grouped.add_key(key); });
    return &joined->xpr;
  }
  return nullptr;
}

/// Whether the plan of a subquery may look its rows up in an index of a large ordinary table. A
/// sideways filter cannot do that.
bool may_use_heap_index(const PlannerInfo* root, const SubPlan& subplan) {
  constexpr BlockNumber kFewPages = 128;
  const auto* subroot = list_nth_node(PlannerInfo, root->glob->subroots, subplan.plan_id - 1);
  return std::ranges::any_of(std::span(subroot->simple_rel_array, subroot->simple_rel_array_size),
                             [](const RelOptInfo* rel) {
                               return rel != nullptr && rel->indexlist != NIL &&
                                      rel->pages > kFewPages;
                             });
}

/// Returns `SELECT bool_or(column IS NULL) FROM (query)` as an expression of the outer query.
Expr* has_null_in(PlannerInfo* root, Query* query) {
  call(IncrementVarSublevelsUp, as_node(query), 1, 1);
  RangeTblEntry* table = table_of(query);
  return call([&] {
    NullTest* is_null = makeNode(NullTest);
    is_null->arg = &makeVarFromTargetEntry(1, linitial_node(TargetEntry, query->targetList))->xpr;
    is_null->nulltesttype = IS_NULL;
    is_null->location = -1;

    Aggref* any = makeNode(Aggref);
    any->aggfnoid = F_BOOL_OR;
    any->aggtype = BOOLOID;
    any->aggargtypes = lappend_oid(NIL, BOOLOID);
    any->args = lappend(NIL, makeTargetEntry(&is_null->xpr, 1, nullptr, false));
    any->aggkind = AGGKIND_NORMAL;
    any->aggno = any->aggtransno = any->location = -1;

    RangeTblRef* reference = makeNode(RangeTblRef);
    reference->rtindex = 1;
    Query* summary = makeNode(Query);
    summary->commandType = CMD_SELECT;
    summary->canSetTag = summary->hasAggs = true;
    summary->rtable = lappend(NIL, table);
    summary->jointree = makeFromExpr(lappend(NIL, reference), nullptr);
    summary->targetList = lappend(NIL, makeTargetEntry(&any->xpr, 1, pstrdup("has_null"), false));

    SubLink* link = makeNode(SubLink);
    link->subLinkType = EXPR_SUBLINK;
    link->subselect = as_node(summary);
    link->location = -1;
    return reinterpret_cast<Expr*>(SS_process_sublinks(root, as_node(link), false));
  });
}

Expr* null_test(Expr* value, NullTestType type) {
  NullTest* test = makeNode(NullTest);
  test->arg = static_cast<Expr*>(copyObjectImpl(value));
  test->nulltesttype = type;
  test->location = -1;
  return &test->xpr;
}

}  // namespace

std::optional<SubqueryJoin> decorrelate(const PlannerInfo* root, const SubPlan& subplan,
                                        int index) {
  Query* query = recover_subquery(root, subplan);
  if (query == nullptr || !query->hasAggs || query->groupClause != NIL ||
      query->distinctClause != NIL || may_use_heap_index(root, subplan)) {
    return std::nullopt;
  }
  Expr* result = linitial_node(TargetEntry, std::exchange(query->targetList, NIL))->expr;
  GroupedSubquery grouped{query, index};
  const Arguments outer{subplan.parParam, subplan.args};

  List* joined = NIL;
  for (Node** conditions : Items<Node*>(condition_lists(as_node(query->jointree), true))) {
    List* kept = NIL;
    for (Expr* condition : Items<Expr>(castNode(List, *conditions))) {
      Expr* moved = move_correlation(condition, grouped, outer);
      List*& list = moved != nullptr ? joined : kept;
      list = call(lappend, list, moved != nullptr ? moved : condition);
    }
    *conditions = as_node(kept);
  }
  // What is computed from the aggregates may fail, since it is evaluated where the subquery was.
  Expr* value = with_arguments(call(refer_to_groups, as_node(result), &grouped), outer);
  if (joined == NIL || has_executor_parameter(as_node(query->jointree)) ||
      has_executor_parameter(as_node(query->targetList)) || !cannot_fail(query->targetList)) {
    return std::nullopt;
  }
  // No sideways filter would pass a grouping of PostgreSQL's.
  if (!compile_aggregation(call(get_tlist_exprs, query->targetList, false), list_length(joined),
                           NIL, planning_compiler())) {
    return std::nullopt;
  }
  return SubqueryJoin{table_of(query), joined, value};
}

std::optional<NotIn> NotIn::of(Node* condition) {
  const bool is_negated = is_notclause(condition);
  const auto* subplan =
      NODE_IF(SubPlan, is_negated ? as_node(get_notclausearg(condition)) : condition);
  if (subplan == nullptr || subplan->subLinkType != (is_negated ? ANY_SUBLINK : ALL_SUBLINK) ||
      subplan->parParam != NIL || list_length(subplan->paramIds) != 1 ||
      !IsA(subplan->testexpr, OpExpr)) {
    return std::nullopt;
  }
  OpExpr* equality = copy_of(castNode(OpExpr, subplan->testexpr));
  if (!is_negated) {
    equality->opno = call(get_negator, equality->opno);
    equality->opfuncid = call(get_opcode, equality->opno);
  }
  if (!is_plain_equality(equality) || !cannot_fail(equality)) return std::nullopt;
  Expr* value = argument(equality->args, 0);
  if (!call(contain_var_clause, as_node(value)) || has_executor_parameter(as_node(value)))
    return std::nullopt;
  return NotIn{subplan, equality, value};
}

std::optional<SubqueryJoin> NotIn::as_anti_join(PlannerInfo* root, int index) const {
  Query* query = recover_subquery(root, *subplan);
  if (query == nullptr || !cannot_fail(query->targetList)) return std::nullopt;
  Expr* has_null = has_null_in(root, copy_of(query));
  Var* column = call(makeVarFromTargetEntry, index, linitial_node(TargetEntry, query->targetList));
  Expr* condition = with_arguments(equality, {subplan->paramIds, call(lappend, NIL, column)});
  Expr* remainder = call([&] {
    Expr* has_no_null = make_andclause(
        lappend(lappend(NIL, make_notclause(has_null)), null_test(value, IS_NOT_NULL)));
    return make_orclause(lappend(lappend(NIL, null_test(has_null, IS_NULL)), has_no_null));
  });
  return SubqueryJoin{table_of(query), call(lappend, NIL, condition), remainder};
}

}  // namespace raw_fdw::pg

#include "pg/planner/planned_subquery.h"

#include "pg/compat/nulling.h"
#include "pg/compat/queries.h"
#include "pg/compiler/failure.h"
#include "pg/planner/table_info.h"

namespace raw_fdw::pg {
namespace {

/// Whether an expression needs something that belongs to the first planning of its query.
bool needs_old_plan(Node* node, List* parameters) {
  if (node == nullptr) return false;
  if (const auto* parameter = NODE_IF(Param, node)) {
    return parameter->paramkind != PARAM_EXTERN &&
           (parameter->paramkind != PARAM_EXEC || !list_member_int(parameters, parameter->paramid));
  }
  return IsA(node, SubPlan) || IsA(node, AlternativeSubPlan) || IsA(node, PlaceHolderVar) ||
         walk_expression(node, needs_old_plan, parameters);
}

/// PostgreSQL runs a CTE only as far as it is read, and its body may fail or never end. So it must
/// be one that the outer query, `root`, reads anyway.
bool is_read_anyway(const PlannerInfo* root, const RangeTblEntry& cte) {
  const auto is_same = [&cte](const RangeTblEntry* table) {
    return table != nullptr && table->rtekind == RTE_CTE &&
           table->ctelevelsup + 1 == cte.ctelevelsup &&
           std::string_view(table->ctename) == cte.ctename;
  };
  if (std::ranges::none_of(std::span(root->simple_rte_array, root->simple_rel_array_size), is_same))
    return false;
  for (Index level = 1; level < cte.ctelevelsup; ++level) root = root->parent_root;
  for (const CommonTableExpr* body : Items<CommonTableExpr>(root->parse->cteList)) {
    if (std::string_view(body->ctename) == cte.ctename) {
      return !body->cterecursive && !call(contain_volatile_functions, body->ctequery);
    }
  }
  return false;
}

/// A program, or another wrapper's table, may give other rows each time that it is read.
bool is_repeatable_table(const PlannerInfo* root, const RelOptInfo* rel,
                         const RangeTblEntry& table) {
  if (table.rtekind == RTE_CTE) return is_read_anyway(root, table);
  const TableInfo* raw = TableInfo::of(rel);
  return table.rtekind == RTE_RELATION && table.securityQuals == NIL &&
         table.tablesample == nullptr &&
         (raw != nullptr ? !raw->definition.table.is_program : rel->fdwroutine == nullptr);
}

}  // namespace

List* condition_lists(Node* from, bool only_inner) {
  call(check_stack_depth);
  List* lists = NIL;
  const auto add = [&](Node* part) {
    lists = call(list_concat, lists, condition_lists(part, only_inner));
  };
  if (auto* list = NODE_IF(FromExpr, from)) {
    lists = call(lappend, lists, &list->quals);
    for (Node* item : Items<Node>(list->fromlist)) add(item);
  } else if (auto* join = NODE_IF(JoinExpr, from)) {
    if (!only_inner || (join->jointype != JOIN_FULL && join->jointype != JOIN_RIGHT))
      add(join->larg);
    if (only_inner && join->jointype != JOIN_INNER) return lists;
    lists = call(lappend, lists, &join->quals);
    add(join->rarg);
  }
  return lists;
}

Query* recover_subquery(const PlannerInfo* root, const SubPlan& subplan) {
  const auto* subroot = list_nth_node(PlannerInfo, root->glob->subroots, subplan.plan_id - 1);
  const Query& query = *subroot->parse;
  if (subroot->parent_root != root || subroot->hasLateralRTEs || query.cteList != NIL ||
      query.setOperations != nullptr || query.hasWindowFuncs || query.hasTargetSRFs ||
      query.groupingSets != NIL || query.hasDistinctOn || query.limitCount != nullptr ||
      query.limitOffset != nullptr || query.rowMarks != NIL ||
      (subroot->hasHavingQual && query.groupClause == NIL)) {
    return nullptr;
  }
  for (int index = 1; index < subroot->simple_rel_array_size; ++index) {
    const RelOptInfo* rel = subroot->simple_rel_array[index];
    if (rel != nullptr && !is_repeatable_table(root, rel, *subroot->simple_rte_array[index]))
      return nullptr;
  }
  // When PostgreSQL removes a self join, it leaves the second table in FROM without its conditions.
  Relids tables = call(compat::relids_in, as_node(query.jointree));
  for (int index = -1; (index = bms_next_member(tables, index)) >= 0;) {
    if (subroot->simple_rel_array[index] == nullptr &&
        list_nth_node(RangeTblEntry, query.rtable, index - 1)->rtekind != RTE_JOIN)
      return nullptr;
  }
  for (const void* part :
       std::initializer_list<const void*>{query.targetList, query.jointree, query.havingQual}) {
    if (call(needs_old_plan, as_node(part), subplan.parParam) ||
        call(contain_volatile_functions, as_node(part)))
      return nullptr;
  }
  for (Node** conditions : Items<Node*>(condition_lists(as_node(query.jointree), false))) {
    if (!cannot_fail(*conditions)) return nullptr;
  }
  if (!cannot_fail(query.havingQual)) return nullptr;

  auto* copy = static_cast<Query*>(call(copyObjectImpl, &query));
  copy->hasSubLinks = false;
  copy->sortClause = NIL;
  call(compat::forget_presorting, as_node(copy->targetList));
  call(compat::forget_presorting, copy->havingQual);
  return copy;
}

void prepare_for_planning(Query* query) {
  List* lists = call(lappend, condition_lists(as_node(query->jointree), false), &query->havingQual);
  for (Node** conditions : Items<Node*>(lists)) {
    if (*conditions != nullptr)
      *conditions = as_node(call(make_ands_explicit, castNode(List, *conditions)));
  }
}

}  // namespace raw_fdw::pg

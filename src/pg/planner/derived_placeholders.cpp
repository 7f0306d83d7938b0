#include "pg/planner/derived_placeholders.h"

#include "pg/api/guard.h"
#include "pg/compiler/derivations.h"
#include "pg/planner/access.h"
#include "pg/planner/planned_subquery.h"
#include "pg/planner/table_info.h"
#include "pg/server/settings.h"

namespace raw_fdw::pg {
namespace {

Node* wrap_in_placeholders(Node* node, List* placeholders) {
  if (node == nullptr || IsA(node, PlaceHolderVar)) return node;
  for (const PlaceHolderVar* placeholder : Items<PlaceHolderVar>(placeholders)) {
    if (equal(node, placeholder->phexpr)) return as_node(copyObjectImpl(placeholder));
  }
  auto* window = NODE_IF(WindowFunc, node);
  if (window == nullptr) return mutate_expression(node, wrap_in_placeholders, placeholders);
  // The planner already has pointers to these nodes, so they must change in place.
  *window = *NODE_IF(WindowFunc, mutate_expression(node, wrap_in_placeholders, placeholders));
  return node;
}

Node* unwrap_placeholders(Node* node, void* context) {
  if (const auto* placeholder = NODE_IF(PlaceHolderVar, node))
    return unwrap_placeholders(as_node(placeholder->phexpr), context);
  return mutate_expression(node, unwrap_placeholders, context);
}

/// Returns pointers to the expressions, or Lists of them, that are evaluated above the scans.
std::vector<Node**> expressions_above_scans(PlannerInfo* root) {
  Query& query = *root->parse;
  std::vector<Node**> found = {&query.havingQual};
  for (const List* targets : {root->processed_tlist, query.targetList}) {
    for (TargetEntry* target : Items<TargetEntry>(targets))
      found.push_back(reinterpret_cast<Node**>(&target->expr));
  }
  for (WindowClause* window : Items<WindowClause>(query.windowClause))
    found.push_back(reinterpret_cast<Node**>(&window->runCondition));
  for (Node** conditions : Items<Node*>(condition_lists(as_node(query.jointree), false))) {
    List* list = NODE_IF(List, *conditions);
    for (int i = 0; i < list_length(list); ++i) {
      auto** condition = reinterpret_cast<Node**>(&list_nth_cell(list, i)->ptr_value);
      if (bms_membership(call(pull_varnos, root, *condition)) == BMS_MULTIPLE)
        found.push_back(condition);
    }
  }
  return found;
}

bool has_steps_above_scans(const PlannerInfo* root) {
  const Query& query = *root->parse;
  return query.hasAggs || query.hasWindowFuncs ||
         bms_membership(call(get_relids_in_jointree, as_node(query.jointree), false)) ==
             BMS_MULTIPLE;
}

}  // namespace

void place_derived_columns(PlannerInfo* root, const RelOptInfo* rel, Oid relation) {
  const CmdType command = root->parse->commandType;
  // A path for min() or max() that exists by now has a copy of their arguments. A correlated
  // subquery with placeholders could not become a join.
  if (rel->reloptkind != RELOPT_BASEREL || !TableInfo::is_raw_scan(rel) || !pushdown_enabled() ||
      root->rowMarks != NIL || (command != CMD_SELECT && command != CMD_INSERT) ||
      root->upper_rels[UPPERREL_GROUP_AGG] != NIL || is_correlated_subquery(root) ||
      !has_steps_above_scans(root)) {
    return;
  }
  Relation opened = call(relation_open, relation, NoLock);
  const std::shared_ptr<const Definition> table = Definition::of(opened);
  call(relation_close, opened, NoLock);
  if (!table->has_sources()) return;

  const std::vector<Node**> places = expressions_above_scans(root);
  List* expressions = NIL;
  for (Node** place : places) expressions = call(lappend, expressions, *place);
  // The scan computes them for rows that may go no further, and an outer join makes them NULL.
  ColumnUses uses = find_column_uses(expressions, *table, [rel](const DerivableExpression& use) {
    return static_cast<Index>(use.source->varno) == rel->relid && use.derivation.is_strict() &&
           !use.derivation.may_fail();
  });
  uses.keep_sole_uses();
  List* distinct = NIL;
  for (const DerivableExpression& use : uses.derivable)
    distinct = call(list_append_unique, distinct, use.expression);
  // More could exceed the columns that a tuple may have.
  constexpr int kMostPlaceholders = 100;
  if (distinct == NIL || list_length(distinct) > kMostPlaceholders) return;

  call([&] {
    List* placeholders = NIL;
    for (Expr* expression : Items<Expr>(distinct)) {
      PlaceHolderVar* placeholder = makeNode(PlaceHolderVar);
      placeholder->phexpr = expression;
      placeholder->phrels = bms_copy(rel->relids);
      placeholder->phid = ++root->glob->lastPHId;
      placeholders = lappend(placeholders, placeholder);
    }
    for (Node** place : places) *place = wrap_in_placeholders(*place, placeholders);
  });
}

List* without_placeholders(List* expressions) {
  return reinterpret_cast<List*>(call(unwrap_placeholders, as_node(expressions), nullptr));
}

}  // namespace raw_fdw::pg

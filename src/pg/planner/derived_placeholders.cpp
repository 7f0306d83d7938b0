#include "pg/planner/derived_placeholders.h"

#include "pg/api/guard.h"
#include "pg/compat/nulling.h"
#include "pg/compat/queries.h"
#include "pg/compiler/derivations.h"
#include "pg/planner/access.h"
#include "pg/planner/planned_subquery.h"
#include "pg/planner/table_info.h"
#include "pg/server/settings.h"

namespace raw_fdw::pg {
namespace {

/// An expression as the query spells it in some place, and what is to stand there.
struct Wrapping {
  const Expr* expression;
  const Node* placeholder;
};

Node* wrap_in_placeholders(Node* node, std::vector<Wrapping>* placeholders) {
  if (node == nullptr || IsA(node, PlaceHolderVar)) return node;
  for (const auto& [expression, placeholder] : *placeholders) {
    if (equal(node, expression)) return as_node(copyObjectImpl(placeholder));
  }
  auto* window = NODE_IF(WindowFunc, node);
  if (window == nullptr) return mutate_expression(node, wrap_in_placeholders, placeholders);
  // The planner already has pointers to these nodes, so they must change in place.
  *window = *NODE_IF(WindowFunc, mutate_expression(node, wrap_in_placeholders, placeholders));
  return node;
}

/// Returns the placeholder that computes `expression` in the scan of `rel`. Unless it is among
/// those `made` earlier, it is added.
Node* placeholder_for(PlannerInfo* root, const RelOptInfo* rel, const Expr* expression,
                      List** made) {
  Node* in_scan = compat::without_nulling_marks(as_node(expression));
  for (PlaceHolderVar* earlier : Items<PlaceHolderVar>(*made)) {
    if (equal(earlier->phexpr, in_scan)) return as_node(earlier);
  }
  PlaceHolderVar* placeholder = makeNode(PlaceHolderVar);
  placeholder->phexpr = reinterpret_cast<Expr*>(in_scan);
  placeholder->phrels = bms_copy(rel->relids);
  placeholder->phid = ++root->glob->lastPHId;
  *made = lappend(*made, placeholder);
  return as_node(placeholder);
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
  for (WindowClause* window : Items<WindowClause>(query.windowClause)) {
    if (List** conditions = compat::own_run_conditions(window))
      found.push_back(reinterpret_cast<Node**>(conditions));
  }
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
         bms_membership(call(compat::relids_in, as_node(query.jointree))) == BMS_MULTIPLE;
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

  List* made = NIL;
  std::vector<Wrapping> wrappings;
  for (const DerivableExpression& use : uses.derivable) {
    const auto is_same = [&](const Wrapping& other) {
      return call(equal, other.expression, use.expression);
    };
    if (std::ranges::any_of(wrappings, is_same)) continue;
    // More could exceed the columns that a tuple may have.
    constexpr size_t kMostPlaceholders = 100;
    if (wrappings.size() == kMostPlaceholders) return;
    Node* placeholder = call(placeholder_for, root, rel, use.expression, &made);
    wrappings.push_back({use.expression, call(compat::with_nulling_marks, placeholder,
                                              compat::nulling_marks(as_node(use.source)))});
  }
  if (wrappings.empty()) return;
  for (Node** place : places) *place = call(wrap_in_placeholders, *place, &wrappings);
}

List* without_placeholders(List* expressions) {
  return reinterpret_cast<List*>(call(unwrap_placeholders, as_node(expressions), nullptr));
}

}  // namespace raw_fdw::pg

#include "pg/compat/nulling.h"

namespace raw_fdw::pg::compat {

#if PG_VERSION_NUM >= 160000

namespace {

Relids& marks_of(Node* column) {
  return IsA(column, Var) ? castNode(Var, column)->varnullingrels
                          : castNode(PlaceHolderVar, column)->phnullingrels;
}

Node* remove_marks(Node* node, void* context) {
  Node* copy = mutate_expression(node, remove_marks, context);
  if (copy != nullptr && (IsA(copy, Var) || IsA(copy, PlaceHolderVar))) marks_of(copy) = nullptr;
  return copy;
}

}  // namespace

Relids nulling_marks(const Node* column) { return marks_of(as_node(column)); }

Node* with_nulling_marks(const Node* column, Relids marks) {
  Node* copy = as_node(copyObjectImpl(column));
  marks_of(copy) = bms_copy(marks);
  return copy;
}

Node* mark_columns_of(int table, Relids marks, Node* expression) {
  return add_nulling_relids(expression, bms_make_singleton(table), marks);
}

Node* without_nulling_marks(const Node* expression) {
  return remove_marks(as_node(expression), nullptr);
}

Relids relids_in(Node* from) { return get_relids_in_jointree(from, true, false); }

Relids register_left_join(PlannerInfo* root, JoinExpr* join) {
  RangeTblEntry* entry = makeNode(RangeTblEntry);
  entry->rtekind = RTE_JOIN;
  entry->jointype = JOIN_LEFT;
  entry->eref = makeAlias("unnamed_join", NIL);
  root->parse->rtable = lappend(root->parse->rtable, entry);
  join->rtindex = list_length(root->parse->rtable);
  expand_planner_arrays(root, 1);
  root->simple_rte_array[join->rtindex] = entry;
  return bms_make_singleton(join->rtindex);
}

#else

Relids nulling_marks(const Node* /*column*/) { return nullptr; }

Node* with_nulling_marks(const Node* column, Relids /*marks*/) {
  return as_node(copyObjectImpl(column));
}

Node* mark_columns_of(int /*table*/, Relids /*marks*/, Node* expression) { return expression; }

Node* without_nulling_marks(const Node* expression) { return as_node(expression); }

Relids relids_in(Node* from) { return get_relids_in_jointree(from, false); }

Relids register_left_join(PlannerInfo* /*root*/, JoinExpr* /*join*/) { return nullptr; }

#endif

Node* below_grouping_sets([[maybe_unused]] const PlannerInfo* root, Node* expression) {
#if PG_VERSION_NUM >= 180000
  if (root->parse->hasGroupRTE && root->parse->groupingSets != NIL)
    return remove_nulling_relids(expression, bms_make_singleton(root->group_rtindex), nullptr);
#endif
  return expression;
}

}  // namespace raw_fdw::pg::compat

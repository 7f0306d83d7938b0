#include "pg/compat/queries.h"

namespace raw_fdw::pg::compat {

List* flatten_grouping(Query* query) {
#if PG_VERSION_NUM >= 180000
  if (query->hasGroupRTE) {
    query->targetList =
        castNode(List, flatten_group_exprs(nullptr, query, as_node(query->targetList)));
    query->havingQual = flatten_group_exprs(nullptr, query, query->havingQual);
    return list_copy_head(query->rtable, list_length(query->rtable) - 1);
  }
#endif
  return query->rtable;
}

#if PG_VERSION_NUM >= 170000

List* run_conditions(const WindowClause* /*window*/, const List* functions) {
  List* conditions = NIL;
  for (const WindowFunc* function : Items<WindowFunc>(functions)) {
    for (const auto* test : Items<WindowFuncRunCondition>(function->runCondition)) {
      auto* left = static_cast<Expr*>(copyObjectImpl(function));
      auto* right = static_cast<Expr*>(copyObjectImpl(test->arg));
      if (!test->wfunc_left) std::swap(left, right);
      conditions = lappend(conditions, make_opclause(test->opno, BOOLOID, false, left, right,
                                                     InvalidOid, test->inputcollid));
    }
  }
  return conditions;
}

List** own_run_conditions(WindowClause* /*window*/) { return nullptr; }

void clear_run_conditions(WindowFunc* function) { function->runCondition = NIL; }

#else

List* run_conditions(const WindowClause* window, const List* /*functions*/) {
  return window->runCondition;
}

List** own_run_conditions(WindowClause* window) { return &window->runCondition; }

void clear_run_conditions(WindowFunc* /*function*/) {}

#endif

void forget_presorting([[maybe_unused]] Node* expression) {
#if PG_VERSION_NUM >= 160000
  constexpr int kFlags =
      PVC_INCLUDE_AGGREGATES | PVC_RECURSE_WINDOWFUNCS | PVC_RECURSE_PLACEHOLDERS;
  for (const Node* found : Items<Node>(pull_var_clause(expression, kFlags))) {
    if (auto* aggregate = NODE_IF(Aggref, found)) aggregate->aggpresorted = false;
  }
#endif
}

}  // namespace raw_fdw::pg::compat

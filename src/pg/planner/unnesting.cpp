#include "pg/planner/unnesting.h"

#include "pg/compat/nulling.h"
#include "pg/compiler/failure.h"
#include "pg/compiler/nodes.h"
#include "pg/planner/join_offer.h"
#include "pg/planner/join_path.h"
#include "pg/planner/planned_subquery.h"
#include "pg/planner/subquery_rewrites.h"
#include "pg/planner/table_info.h"

namespace raw_fdw::pg {
namespace {

struct SubPlanSearch {
  List* found = NIL;
  bool is_in_aggregate = false;
  bool needs_aggregate = false;  ///< Whether only those in the arguments of aggregates count.
};

bool find_scalar_subplans(Node* node, SubPlanSearch* search) {
  if (node == nullptr || IsA(node, PlaceHolderVar) || IsA(node, AlternativeSubPlan)) return false;
  if (const auto* subplan = NODE_IF(SubPlan, node)) {
    if (subplan->subLinkType == EXPR_SUBLINK &&
        (search->is_in_aggregate || !search->needs_aggregate)) {
      search->found = lappend(search->found, node);
    }
    return false;
  }
  const auto* aggregate = NODE_IF(Aggref, node);
  if (aggregate != nullptr && aggregate->aggdirectargs != NIL) return false;
  const bool was_in_aggregate = search->is_in_aggregate;
  search->is_in_aggregate |= aggregate != nullptr;
  walk_expression(node, find_scalar_subplans, search);
  search->is_in_aggregate = was_in_aggregate;
  return false;
}

struct Replacement {
  int plan_id;
  Node* value;
};

Node* replace_subplan(Node* node, Replacement* replacement) {
  const auto* subplan = NODE_IF(SubPlan, node);
  if (subplan == nullptr) return mutate_expression(node, replace_subplan, replacement);
  return subplan->plan_id == replacement->plan_id ? as_node(copyObjectImpl(replacement->value))
                                                  : node;
}

/// Rewrites a copy of the query's FROM, since PostgreSQL is in the middle of a walk over the
/// original.
class Unnester {
 public:
  Unnester(PlannerInfo* root, bool has_raw_table) : root_(root), has_raw_table_(has_raw_table) {}

  void run() {
    Query& query = *root_->parse;
    auto* from = static_cast<FromExpr*>(call(copyObjectImpl, query.jointree));
    visit(as_node(from), nullptr);
    const bool is_grouped = query.hasAggs || query.groupClause != NIL || root_->hasHavingQual ||
                            query.groupingSets != NIL;
    // A few rows are done sooner with a subquery each. PostgreSQL has already listed the window
    // functions, which must stay as they are.
    if ((is_grouped || query.limitCount == nullptr) && !query.hasWindowFuncs) {
      for (TargetEntry* target : Items<TargetEntry>(root_->processed_tlist)) {
        target->expr =
            reinterpret_cast<Expr*>(decorrelate_in(as_node(target->expr), is_grouped, *from));
      }
    }
    if (has_changed_) query.jointree = from;
  }

 private:
  /// `above` is a List of conditions that can take those of `item` with the same effect, or null.
  void visit(Node* item, Node** above) {
    call(check_stack_depth);
    if (auto* join = NODE_IF(JoinExpr, item)) {
      const JoinType type = join->jointype;
      if (type == JOIN_INNER || type == JOIN_SEMI) move_subqueries(*join, join->larg);
      if (type != JOIN_FULL && type != JOIN_RIGHT) move_subqueries(*join, join->rarg);
      visit(join->larg, type == JOIN_INNER ? &join->quals : type == JOIN_LEFT ? above : nullptr);
      visit(join->rarg, type == JOIN_INNER || type == JOIN_LEFT ? &join->quals : nullptr);
    } else if (auto* from = NODE_IF(FromExpr, item)) {
      for (Node* child : Items<Node>(from->fromlist)) visit(child, &from->quals);
      List* conditions = NIL;
      for (Node* condition : Items<Node>(castNode(List, std::exchange(from->quals, nullptr)))) {
        conditions = call(lappend, conditions,
                          unnest_not_in(decorrelate_in(condition, false, *from), *from));
      }
      // From 16 on, PostgreSQL would swap two left joins across a FROM of one item, and so test its
      // conditions after the upper join. It expects them to have been moved into that join's ON.
      Node*& place = above != nullptr && list_length(from->fromlist) == 1 ? *above : from->quals;
      place = as_node(call(list_concat, castNode(List, place), conditions));
    }
  }

  /// Moves the conditions of `join` that have subqueries and concern only `side` into a FROM around
  /// that side, where they can be unnested. From 16 on, these include the WHERE of a joined view.
  void move_subqueries(JoinExpr& join, Node*& side) const {
    List* moved = NIL;
    for (Node* condition : Items<Node>(castNode(List, join.quals))) {
      if (call(contain_subplans, condition) && call(contain_var_clause, condition) &&
          !call(contain_volatile_functions, condition) && reads_only(side, condition))
        moved = call(lappend, moved, condition);
    }
    if (moved == NIL) return;
    join.quals = as_node(call(list_difference_ptr, castNode(List, join.quals), moved));
    side = as_node(call(makeFromExpr, call(lappend, NIL, side), as_node(moved)));
  }

  bool reads_only(Node* from, const void* expression) const {
    return call([&] {
      return bms_is_subset(pull_varnos(root_, as_node(expression)), compat::relids_in(from));
    });
  }

  bool reads_raw_rows(const SubPlan& subplan) const {
    const auto* subroot = list_nth_node(PlannerInfo, root_->glob->subroots, subplan.plan_id - 1);
    for (int index = 1; index < subroot->simple_rel_array_size; ++index) {
      const RelOptInfo* rel = subroot->simple_rel_array[index];
      if (rel != nullptr && reads_raw_table(subroot, rel)) return true;
    }
    return false;
  }

  /// Whether a join of `from` with a subquery can evaluate `expression`.
  bool is_known_in(const FromExpr& from, const void* expression) const {
    return cannot_fail(expression) && reads_only(as_node(&from), expression);
  }

  Node* decorrelate_in(Node* expression, bool needs_aggregate, FromExpr& from) {
    SubPlanSearch search{.needs_aggregate = needs_aggregate};
    call(find_scalar_subplans, expression, &search);
    for (const SubPlan* subplan : Items<SubPlan>(search.found)) {
      if (!reads_raw_rows(*subplan) || !is_known_in(from, subplan->args)) continue;
      if (const std::optional<SubqueryJoin> join = decorrelate(root_, *subplan, next_index())) {
        const int table = next_index();
        Relids marks = call(compat::register_left_join, root_, add_join(from, *join, JOIN_LEFT));
        Replacement replacement{subplan->plan_id,
                                call(compat::mark_columns_of, table, marks, as_node(join->value))};
        expression = call(replace_subplan, expression, &replacement);
      }
    }
    return expression;
  }

  Node* unnest_not_in(Node* condition, FromExpr& from) {
    const std::optional<NotIn> test = NotIn::of(condition);
    if (!test || !(has_raw_table_ || reads_raw_rows(*test->subplan)) ||
        !is_known_in(from, test->value))
      return condition;
    const std::optional<SubqueryJoin> join = test->as_anti_join(root_, next_index());
    if (!join) return condition;
    add_join(from, *join, JOIN_ANTI);
    return as_node(join->value);
  }

  int next_index() const { return list_length(root_->parse->rtable) + 1; }

  JoinExpr* add_join(FromExpr& from, const SubqueryJoin& join, JoinType type) {
    const int index = next_index();
    has_changed_ = true;
    return call([&] {
      root_->parse->rtable = lappend(root_->parse->rtable, join.table);
      expand_planner_arrays(root_, 1);
      root_->simple_rte_array[index] = join.table;
      build_simple_rel(root_, index, nullptr);

      RangeTblRef* reference = makeNode(RangeTblRef);
      reference->rtindex = index;
      JoinExpr* joined = makeNode(JoinExpr);
      joined->jointype = type;
      joined->larg = as_node(makeFromExpr(from.fromlist, nullptr));
      joined->rarg = as_node(reference);
      joined->quals = as_node(join.conditions);
      from.fromlist = lappend(NIL, joined);
      return joined;
    });
  }

  PlannerInfo* root_;
  bool has_raw_table_;  ///< Whether the query itself scans one.
  bool has_changed_ = false;
};

}  // namespace

void unnest_subqueries(PlannerInfo* root, const RelOptInfo* rel) {
  const Query& query = *root->parse;
  if (rel->reloptkind != RELOPT_BASEREL || !query.hasSubLinks || root->hasLateralRTEs ||
      !may_join_in_engine(root)) {
    return;
  }
  Unnester(root, TableInfo::is_raw_scan(rel)).run();
}

}  // namespace raw_fdw::pg

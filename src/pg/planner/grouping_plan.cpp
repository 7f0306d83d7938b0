#include "pg/planner/grouping_plan.h"

#include "pg/api/guard.h"
#include "pg/compiler/nodes.h"
#include "pg/planner/table_info.h"

namespace raw_fdw::pg {
namespace {

/// The grouping expressions, or nothing if one returns a set or is compared in an unusual way.
std::optional<List*> grouping_keys(const List* clauses, List* query_targets) {
  List* keys = NIL;
  for (SortGroupClause* clause : Items<SortGroupClause>(clauses)) {
    auto* key = reinterpret_cast<Expr*>(call(get_sortgroupclause_expr, clause, query_targets));
    if (call(expression_returns_set, as_node(key))) return std::nullopt;
    // A key without columns would also be among the node's scan constants, where PostgreSQL would
    // replace it by a reference to the node's output.
    if (builtin_operator_name(clause->eqop) != "=" || (!IsA(key, Const) && is_scan_constant(key)) ||
        clause->eqop !=
            call(lookup_type_cache, call(exprType, as_node(key)), TYPECACHE_EQ_OPR)->eq_opr) {
      return std::nullopt;
    }
    keys = call(lappend, keys, key);
  }
  return keys;
}

/// Returns the bits of each of the query's grouping sets. Returns nothing if PostgreSQL would not
/// tell each key by its expression alone.
std::optional<List*> grouping_sets(const Query& query, List* keys) {
  constexpr int kMostKeys = 30;
  if (list_length(keys) > kMostKeys ||
      list_length(call(list_concat_unique, NIL, keys)) != list_length(keys))
    return std::nullopt;
  for (const Expr* key : Items<Expr>(keys)) {
    if (call(pull_var_clause, as_node(key), PVC_RECURSE_PLACEHOLDERS) == NIL) return std::nullopt;
  }
  List* sets = NIL;
  for (const List* references : Items<List>(query.groupingSets)) {
    int bits = 0;
    for (int key = 0; key < list_length(keys); ++key) {
      const Index reference =
          list_nth_node(SortGroupClause, query.groupClause, key)->tleSortGroupRef;
      if (list_member_int(references, static_cast<int>(reference))) bits |= 1 << key;
    }
    sets = call(lappend_int, sets, bits);
  }
  return sets;
}

double count_groups(PlannerInfo* root, const GroupingPlan& grouping, int key_bits,
                    double input_rows) {
  List* keys = NIL;
  for (int key = 0; key < grouping.key_count; ++key) {
    if ((key_bits >> key & 1) != 0) keys = call(lappend, keys, list_nth(grouping.outputs, key));
  }
  return keys == NIL ? 1 : call(estimate_num_groups, root, keys, input_rows, nullptr, nullptr);
}

/// Sorts conditions as PostgreSQL's Agg node does, where a cheap one may guard another.
List* in_order_of_cost(PlannerInfo* root, const List* conditions) {
  std::multimap<Cost, Node*> by_cost;
  for (Node* condition : Items<Node>(conditions)) {
    QualCost cost;
    call(cost_qual_eval_node, &cost, condition, root);
    by_cost.emplace(cost.per_tuple, condition);
  }
  List* sorted = NIL;
  for (const auto& [cost, condition] : by_cost) sorted = call(lappend, sorted, condition);
  return sorted;
}

/// Adds the Aggrefs and GroupingFuncs in `node` to `outputs`. Returns true if `node` needs a value
/// that is neither an aggregate nor in `outputs`.
bool collect_aggregates(Node* node, List** outputs) {
  if (node == nullptr || list_member(*outputs, node)) return false;
  if (IsA(node, Aggref) || IsA(node, GroupingFunc)) {
    *outputs = lappend(*outputs, node);
    return false;
  }
  return IsA(node, Var) || IsA(node, PlaceHolderVar) ||
         walk_expression(node, collect_aggregates, outputs);
}

/// Adds the query's ORDER BY and LIMIT, as far as its keys follow from the grouping's outputs.
void add_top_groups(const PlannerInfo* root, GroupingPlan& grouping) {
  for (SortGroupClause* clause : Items<SortGroupClause>(root->parse->sortClause)) {
    Node* key = call(get_sortgroupclause_expr, clause, root->processed_tlist);
    List* needed = call(list_copy, grouping.outputs);
    if (call(collect_aggregates, key, &needed) ||
        list_length(needed) != list_length(grouping.outputs) || call(contain_subplans, key)) {
      break;
    }
    grouping.order.add(clause->sortop, call(exprCollation, key), clause->nulls_first);
    grouping.order_and_limit = call(lappend, grouping.order_and_limit, key);
  }
  if (grouping.order_and_limit == NIL) return;
  grouping.order_and_limit = append_limit(grouping.order_and_limit, *root->parse);
  grouping.order_and_limit_length = list_length(grouping.order_and_limit);
}

}  // namespace

PathTarget* target_of(PlannerInfo* root, UpperRelationKind stage, RelOptInfo* output) {
  return stage == UPPERREL_DISTINCT ? root->upper_targets[stage] : output->reltarget;
}

std::optional<GroupingPlan> GroupingPlan::of(PlannerInfo* root, UpperRelationKind stage,
                                             RelOptInfo* input, RelOptInfo* output, void* extra) {
  const Query& query = *root->parse;
  GroupingPlan grouping;
  std::optional<List*> keys;
  // Partial aggregation is worthwhile only for partitions, whose results PostgreSQL combines.
  const bool is_partial = stage == UPPERREL_PARTIAL_GROUP_AGG && IS_OTHER_REL(input);
  if (stage == UPPERREL_DISTINCT && !query.hasDistinctOn && !query.hasTargetSRFs) {
    keys = grouping_keys(query.distinctClause, query.targetList);
  } else if (stage == UPPERREL_GROUP_AGG || is_partial) {
    const auto& details = *static_cast<GroupPathExtraData*>(extra);
    keys = grouping_keys(query.groupClause, details.targetList);
    if (keys && query.groupingSets != NIL) {
      const std::optional<List*> sets = grouping_sets(query, *keys);
      if (!sets) return std::nullopt;
      grouping.sets = *sets;
    }
    if (!is_partial)
      grouping.having = in_order_of_cost(root, reinterpret_cast<List*>(details.havingQual));
  }
  if (!keys) return std::nullopt;
  grouping.outputs = *keys;
  grouping.key_count = list_length(*keys);
  if (call(collect_aggregates, as_node(target_of(root, stage, output)->exprs), &grouping.outputs) ||
      call(collect_aggregates, as_node(grouping.having), &grouping.outputs)) {
    return std::nullopt;
  }
  // DISTINCT computes no aggregate, but its target may have one of the grouping below it.
  if (stage == UPPERREL_DISTINCT && list_length(grouping.outputs) != grouping.key_count)
    return std::nullopt;
  const bool is_last_grouping =
      stage == UPPERREL_DISTINCT || (query.distinctClause == NIL && !query.hasWindowFuncs);
  if (grouping.key_count != 0 && is_last_grouping && !is_partial && has_top_rows_limit(root)) {
    add_top_groups(root, grouping);
  }
  return grouping;
}

List* GroupingPlan::encode() const {
  List* numbers =
      call([this] { return lappend_int(lappend_int(NIL, key_count), order_and_limit_length); });
  return list_of_lists({outputs, having, order.encode(), order_and_limit, numbers, sets});
}

GroupingPlan GroupingPlan::decode(const List* encoded) {
  const List* numbers = sublist(encoded, 4);
  return {.outputs = sublist(encoded, 0),
          .key_count = list_nth_int(numbers, 0),
          .sets = sublist(encoded, 5),
          .having = sublist(encoded, 1),
          .order = SortOrder::decode(sublist(encoded, 2)),
          .order_and_limit = sublist(encoded, 3),
          .order_and_limit_length = list_nth_int(numbers, 1)};
}

GroupingPlan::NodeLists GroupingPlan::take_node_lists(List* evaluated) {
  List* scan_targets = NIL;
  call([&] {
    for (Expr* output : Items<Expr>(outputs)) {
      const auto number = static_cast<AttrNumber>(list_length(scan_targets) + 1);
      scan_targets = lappend(
          scan_targets,
          makeTargetEntry(static_cast<Expr*>(copyObjectImpl(output)), number, nullptr, false));
    }
  });
  List* constants = scan_constants_in(evaluated);
  outputs = NIL;
  return {scan_targets, std::exchange(having, NIL),
          call(list_concat_copy, std::exchange(order_and_limit, NIL), constants)};
}

void set_grouping_costs(PlannerInfo* root, const GroupingPlan& grouping, double input_rows,
                        Cost input_cost, Path& path) {
  double groups = grouping.sets == NIL ? count_groups(root, grouping, -1, input_rows) : 0;
  for (int i = 0; i < list_length(grouping.sets); ++i) {
    groups += count_groups(root, grouping, list_nth_int(grouping.sets, i), input_rows);
  }
  input_rows *= std::max(1, list_length(grouping.sets));
  QualCost having;
  call(cost_qual_eval, &having, grouping.having, root);
  path.rows = call([&] {
    return clamp_row_est(groups *
                         clauselist_selectivity(root, grouping.having, 0, JOIN_INNER, nullptr));
  });
  path.startup_cost =
      input_cost + having.startup + path.pathtarget->cost.startup +
      input_rows * list_length(grouping.outputs) * cpu_operator_cost * kVectorCostFactor;
  path.total_cost = path.startup_cost + groups * (cpu_tuple_cost + having.per_tuple) +
                    path.rows * path.pathtarget->cost.per_tuple;
}

}  // namespace raw_fdw::pg

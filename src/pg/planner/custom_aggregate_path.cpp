#include "pg/planner/custom_aggregate_path.h"

#include "pg/compat/nulling.h"
#include "pg/compiler/aggregates.h"
#include "pg/compiler/nodes.h"
#include "pg/planner/engine_path.h"
#include "pg/planner/table_info.h"
#include "pg/server/settings.h"

namespace raw_fdw::pg {
namespace {

void complete_aggregate_plan(const CustomPath& path, CustomScan& scan) {
  CustomAggregatePlan plan = CustomAggregatePlan::decode(path.custom_private);
  const GroupingPlan::NodeLists lists = plan.grouping.take_node_lists(plan.outputs);
  scan.scan.plan.qual = lists.qual;
  scan.custom_exprs = lists.expressions;
  scan.custom_private = plan.encode();
  scan.custom_scan_tlist = lists.scan_targets;
}

bool has_grouping_scan(const RelOptInfo* rel) {
  for (const Path* path : Items<Path>(rel->pathlist)) {
    if (IsA(path, ForeignPath)) return true;
  }
  return false;
}

/// Whether PostgreSQL can group each partition by itself: with partial aggregates, or because no
/// group spans partitions.
bool can_group_by_partition(const Query& query, const RelOptInfo& input,
                            const GroupPathExtraData& grouping) {
  if (input.part_scheme == nullptr || query.groupingSets != NIL) return false;
  if ((grouping.flags & GROUPING_CAN_PARTIAL_AGG) != 0) return true;
  if (input.partexprs == nullptr) return false;
  const List* keys = call(get_sortgrouplist_exprs, query.groupClause, grouping.targetList);
  return std::ranges::all_of(
      std::span(input.partexprs, input.part_scheme->partnatts),
      [keys](const List* spellings) { return call(list_intersection, spellings, keys) != NIL; });
}

/// What the calls in the aggregates' arguments cost beyond their functions. The backend takes
/// longer to serve a call than to take a row, so a call pays only if its inputs repeat, or if the
/// engine has other work to spare. A call with computed inputs is taken to have both.
Cost cost_of_calls(PlannerInfo* root, const GroupingPlan& grouping, double rows) {
  // In units of cpu_operator_cost.
  constexpr double kCallOperators = 5;
  constexpr double kInputOperators = 2;
  Compiler compiler = planning_compiler();
  for (const Expr* output : Items<Expr>(grouping.outputs)) {
    const auto* aggregate = NODE_IF(Aggref, output);
    for (const TargetEntry* value :
         Items<TargetEntry>(aggregate != nullptr ? aggregate->args : NIL))
      compiler.compile(value->expr);
  }
  double operators = 0;
  for (const List* inputs : Items<List>(compiler.inputs_of_calls())) {
    double calls = 1;
    for (Expr* input : Items<Expr>(inputs)) {
      List* key = call(lappend, NIL, input);
      calls *= IsA(input, Var) ? call(estimate_num_groups, root, key, rows, nullptr, nullptr) : 0;
      calls = std::min(calls, rows);
    }
    operators += calls * (kCallOperators + kInputOperators * list_length(inputs));
  }
  return operators * cpu_operator_cost;
}

}  // namespace

List* CustomAggregatePlan::encode() const { return list_of_lists({grouping.encode(), outputs}); }

CustomAggregatePlan CustomAggregatePlan::decode(const List* encoded) {
  return {GroupingPlan::decode(sublist(encoded, 0)), sublist(encoded, 1)};
}

void add_custom_aggregate_path(PlannerInfo* root, UpperRelationKind stage, RelOptInfo* input,
                               RelOptInfo* output, void* extra) {
  if ((stage != UPPERREL_GROUP_AGG && stage != UPPERREL_DISTINCT) || !pushdown_enabled() ||
      has_grouping_scan(output)) {
    return;
  }
  // With this setting, the user has asked that each partition aggregate its own rows.
  if (enable_partitionwise_aggregate && stage == UPPERREL_GROUP_AGG &&
      can_group_by_partition(*root->parse, *input, *static_cast<GroupPathExtraData*>(extra))) {
    return;
  }
  const OperatorInput child = OperatorInput::of_upper_stage(input);
  if (child.path == nullptr) return;

  const std::optional<GroupingPlan> grouping = GroupingPlan::of(root, stage, input, output, extra);
  if (!grouping || call(contain_subplans, as_node(grouping->outputs))) return;
  const std::optional<List*> outputs = in_terms_of(
      child.path,
      stage == UPPERREL_GROUP_AGG
          ? NODE_IF(List, call(compat::below_grouping_sets, root, as_node(grouping->outputs)))
          : grouping->outputs);
  if (!outputs ||
      !compile_aggregation(*outputs, grouping->key_count, grouping->sets, planning_compiler()))
    return;
  call(fix_opfuncids, as_node(*outputs));

  EnginePath* made = EnginePath::make(
      kAggregateScanName, complete_aggregate_plan, output, target_of(root, stage, output),
      call(lappend, NIL, child.path), CustomAggregatePlan{*grouping, *outputs}.encode());
  Path& path = made->custom.path;
  set_grouping_costs(root, *grouping, child.path->rows,
                     child.cost + cost_of_calls(root, *grouping, child.path->rows), path);
  made->handover = path.rows * cpu_tuple_cost;
  made->filterable[0] = {path.total_cost - made->handover - child.cost, 1};
  call(add_path, output, &path);
}

}  // namespace raw_fdw::pg

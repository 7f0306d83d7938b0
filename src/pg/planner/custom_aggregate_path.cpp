#include "pg/planner/custom_aggregate_path.h"

#include "pg/api/guard.h"
#include "pg/compiler/aggregates.h"
#include "pg/compiler/nodes.h"
#include "pg/planner/scan_path.h"
#include "pg/planner/table_info.h"
#include "pg/server/settings.h"

namespace raw_fdw::pg {
namespace {

create_upper_paths_hook_type previous_upper_hook;
const CustomScanMethods* aggregate_scan_methods;

Plan* make_custom_aggregate_plan(PlannerInfo* /*root*/, RelOptInfo* /*rel*/, CustomPath* path,
                                 List* targets, List* /*clauses*/, List* children) {
  CustomAggregatePlan plan = CustomAggregatePlan::decode(path->custom_private);
  const GroupingPlan::NodeLists lists = plan.grouping.take_node_lists(plan.outputs);
  CustomScan* scan = call([] { return makeNode(CustomScan); });
  scan->scan.plan.targetlist = targets;
  scan->scan.plan.qual = lists.qual;
  scan->flags = path->flags;
  scan->custom_plans = children;
  scan->custom_exprs = lists.expressions;
  scan->custom_private = plan.encode();
  scan->custom_scan_tlist = lists.scan_targets;
  scan->methods = aggregate_scan_methods;
  return &scan->scan.plan;
}

const CustomPathMethods kAggregatePathMethods = {"raw_fdw aggregate",
                                                 entry<make_custom_aggregate_plan>, nullptr};

/// What a path is expected to give in batches. The executor decides for itself, node by node, and
/// takes the rows of any other as tuples; see make_producer().
struct BatchInput {
  double rows = 0;
  Cost saving = 0;  ///< What the path's costs charge for handing those rows from node to node.
};

bool computes_on_vectors(const List* expressions) {
  Compiler compiler(planning_scope(), nullptr);
  for (Expr* expression : Items<Expr>(expressions)) {
    if (!IsA(expression, Var) && !IsA(expression, Const) && !compiler.compile(expression)) {
      return false;
    }
  }
  return true;
}

bool gives_batches(const ForeignPath& path) {
  const GetForeignPlan_function ours = entry<make_plan>;
  const RelOptInfo* rel = path.path.parent;
  if (rel->fdwroutine == nullptr || rel->fdwroutine->GetForeignPlan != ours) return false;
  const ScanPlan::Kind kind = ScanPlan::decode(path.fdw_private).kind;
  if (kind != ScanPlan::Kind::Rows) return kind == ScanPlan::Kind::Aggregates;
  const TableInfo& table = *TableInfo::of(rel);
  return table.local == NIL && !table.reads_mostly_deferred(rel, rel->reltarget->exprs);
}

BatchInput batch_input_of(const Path* path) {
  call(check_stack_depth);
  BatchInput input;
  const auto batches_through = [path](const Path* child, Cost per_row) {
    const BatchInput below = batch_input_of(child);
    const double rows = below.rows * path->rows / std::max(child->rows, 1.0);
    return BatchInput{rows, below.saving + below.rows * per_row};
  };
  if (const auto* append = NODE_IF(AppendPath, path)) {
    for (const Path* child : Items<Path>(append->subpaths)) {
      const BatchInput part = batch_input_of(child);
      input.rows += part.rows;
      input.saving += part.saving;
    }
  } else if (const auto* projection = NODE_IF(ProjectionPath, path)) {
    input = batches_through(projection->subpath, projection->dummypp ? 0 : cpu_tuple_cost);
  } else if (const auto* subquery = NODE_IF(SubqueryScanPath, path)) {
    input = batches_through(subquery->subpath, cpu_tuple_cost);
    const auto conditions = [&] {
      return call(extract_actual_clauses, path->parent->baserestrictinfo, false);
    };
    if (input.rows != 0 && !computes_on_vectors(conditions())) return {};
  } else if (const auto* foreign = NODE_IF(ForeignPath, path)) {
    if (gives_batches(*foreign)) input = {path->rows, path->rows * cpu_tuple_cost};
  } else if (const auto* custom = NODE_IF(CustomPath, path)) {
    if (custom->methods == &kAggregatePathMethods)
      input = {path->rows, path->rows * cpu_tuple_cost};
  }
  return input.rows != 0 && computes_on_vectors(path->pathtarget->exprs) ? input : BatchInput();
}

struct ChildColumns {
  List* expressions;
  bool is_complete = true;  ///< Cleared when an expression needs what the child does not give.
};

Node* refer_to_child(Node* node, ChildColumns* child) {
  if (node == nullptr) return nullptr;
  for (int i = 0; !IsA(node, Const) && i < list_length(child->expressions); ++i) {
    if (!equal(node, list_nth(child->expressions, i))) continue;
    return as_node(makeVar(OUTER_VAR, static_cast<AttrNumber>(i + 1), exprType(node),
                           exprTypmod(node), exprCollation(node), 0));
  }
  if (IsA(node, Var) || IsA(node, PlaceHolderVar)) child->is_complete = false;
  return mutate_expression(node, refer_to_child, child);
}

void add_custom_aggregate_path(PlannerInfo* root, UpperRelationKind stage, RelOptInfo* input,
                               RelOptInfo* output, void* extra) {
  if ((stage != UPPERREL_GROUP_AGG && stage != UPPERREL_DISTINCT) || !pushdown_enabled() ||
      TableInfo::of(input) != nullptr) {
    return;
  }
  // With this setting, the user has asked that each partition aggregate its own rows.
  if (enable_partitionwise_aggregate && stage == UPPERREL_GROUP_AGG &&
      input->part_scheme != nullptr)
    return;
  Path* child = nullptr;
  BatchInput batches;
  for (Path* path : Items<Path>(input->pathlist)) {
    const BatchInput offered = path->param_info == nullptr ? batch_input_of(path) : BatchInput();
    if (offered.rows == 0 || (child != nullptr && child->total_cost - batches.saving <=
                                                      path->total_cost - offered.saving)) {
      continue;
    }
    child = path;
    batches = offered;
  }
  if (child == nullptr) return;
  const std::optional<GroupingPlan> grouping = GroupingPlan::of(root, stage, input, output, extra);
  if (!grouping || call(contain_subplans, as_node(grouping->outputs))) return;
  ChildColumns columns{child->pathtarget->exprs};
  auto* outputs =
      reinterpret_cast<List*>(call(refer_to_child, as_node(grouping->outputs), &columns));
  if (!columns.is_complete ||
      !compile_aggregation(outputs, grouping->key_count, planning_scope())) {
    return;
  }
  call(fix_opfuncids, as_node(outputs));

  CustomPath* path = call([] { return makeNode(CustomPath); });
  path->path.pathtype = T_CustomScan;
  path->path.parent = output;
  path->path.pathtarget = target_of(root, stage, output);
  path->flags = CUSTOMPATH_SUPPORT_PROJECTION;
  path->custom_paths = call(lappend, NIL, child);
  path->custom_private = CustomAggregatePlan{*grouping, outputs}.encode();
  path->methods = &kAggregatePathMethods;
  // Turning a tuple's value into a vector's costs about what aggregating it in PostgreSQL does.
  const Cost tuples =
      std::max(0.0, child->rows - batches.rows) * list_length(outputs) * cpu_operator_cost;
  set_grouping_costs(root, *grouping, child->rows, child->total_cost - batches.saving + tuples,
                     path->path);
  call(add_path, output, &path->path);
}

void after_upper_paths(PlannerInfo* root, UpperRelationKind stage, RelOptInfo* input,
                       RelOptInfo* output, void* extra) {
  if (previous_upper_hook != nullptr) previous_upper_hook(root, stage, input, output, extra);
  entry<add_custom_aggregate_path>(root, stage, input, output, extra);
}

}  // namespace

List* CustomAggregatePlan::encode() const { return list_of_lists({grouping.encode(), outputs}); }

CustomAggregatePlan CustomAggregatePlan::decode(const List* encoded) {
  return {GroupingPlan::decode(sublist(encoded, 0)), sublist(encoded, 1)};
}

void install_custom_aggregate_paths(const CustomScanMethods* methods) {
  aggregate_scan_methods = methods;
  call(RegisterCustomScanMethods, methods);
  previous_upper_hook = std::exchange(create_upper_paths_hook, after_upper_paths);
}

}  // namespace raw_fdw::pg

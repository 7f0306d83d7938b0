#include "pg/planner/top_rows_path.h"

#include "pg/compiler/known_aggregates.h"
#include "pg/compiler/nodes.h"
#include "pg/planner/engine_path.h"
#include "pg/planner/table_info.h"
#include "pg/server/settings.h"

namespace raw_fdw::pg {
namespace {

void complete_top_rows_plan(const CustomPath& path, CustomScan& scan) {
  const TopRowsPlan plan = TopRowsPlan::decode(path.custom_private);
  scan.custom_private = path.custom_private;
  scan.custom_scan_tlist = targets_of_children(scan);
  for (Expr* expression : Items<Expr>(plan.order_and_limit)) {
    if (const auto* key = NODE_IF(Var, expression)) {
      expression = list_nth_node(TargetEntry, scan.custom_scan_tlist, key->varattno - 1)->expr;
    }
    scan.custom_exprs = call(lappend, scan.custom_exprs, expression);
  }
}

TopRowsPlan top_rows_of(const PlannerInfo* root, const Path* child) {
  TopRowsPlan plan;
  plan.columns = columns_of(child);
  for (const SortGroupClause* clause :
       Items<SortGroupClause>(keys_in_terms_of(child, root->parse->sortClause).value_or(NIL))) {
    Var* key = list_nth_node(Var, plan.columns, static_cast<int>(clause->tleSortGroupRef) - 1);
    plan.order.add(clause->sortop, key->varcollid, clause->nulls_first);
    plan.order_and_limit = call(lappend, plan.order_and_limit, key);
  }
  plan.order_and_limit = append_limit(plan.order_and_limit, *root->parse);
  call(fix_opfuncids, as_node(plan.order_and_limit));
  return plan;
}

/// Whether a grouping, or the scan of a table, is expected to drop the rows by itself.
bool ranks_own_rows(const PlannerInfo* root, const RelOptInfo* input, const RelOptInfo* output) {
  const Query& query = *root->parse;
  if (IS_UPPER_REL(input))
    return query.distinctClause != NIL ? !query.hasDistinctOn : !query.hasWindowFuncs;
  for (const Path* path : Items<Path>(TableInfo::of(input) != nullptr ? output->pathlist : NIL)) {
    if (const auto* projection = NODE_IF(ProjectionPath, path)) path = projection->subpath;
    if (IsA(path, ForeignPath)) return true;
  }
  return false;
}

}  // namespace

List* TopRowsPlan::encode() const {
  return list_of_lists({order.encode(), columns, order_and_limit});
}

TopRowsPlan TopRowsPlan::decode(const List* encoded) {
  return {SortOrder::decode(sublist(encoded, 0)), sublist(encoded, 1), sublist(encoded, 2)};
}

void add_top_rows_path(PlannerInfo* root, RelOptInfo* input, RelOptInfo* output) {
  if (!may_reorder_rows(root) || !has_top_rows_limit(root) || ranks_own_rows(root, input, output))
    return;
  const OperatorInput child = OperatorInput::of_ordered_stage(input);
  if (child.path == nullptr) return;
  const TopRowsPlan plan = top_rows_of(root, child.path);
  Compiler compiler(planning_scope(), nullptr);
  if (plan.order.compile(plan.order_and_limit, compiler).empty()) return;

  EnginePath* made =
      EnginePath::make(kTopRowsScanName, complete_top_rows_plan, output, child.path->pathtarget,
                       call(lappend, NIL, child.path), plan.encode());
  // Each morsel passes its best rows on, until better ones are known.
  constexpr double kRowsPerWantedRow = 4;
  Path& path = made->custom.path;
  const double rows = child.path->rows;
  path.rows = std::min(
      rows, kRowsPerWantedRow * (root->limit_tuples > 0 ? root->limit_tuples : rows / 100 + 1));
  path.startup_cost = child.cost + rows * cpu_operator_cost * kVectorCostFactor;
  path.total_cost = path.startup_cost + path.rows * cpu_tuple_cost;
  add_ordered_path(
      root, output,
      &call(create_sort_path, root, output, &path, root->sort_pathkeys, root->limit_tuples)->path);
}

}  // namespace raw_fdw::pg

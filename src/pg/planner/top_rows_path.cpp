#include "pg/planner/top_rows_path.h"

#include "pg/compiler/aggregates.h"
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

TopRowsPlan top_rows_of(const PlannerInfo* root, const PathTarget& target) {
  TopRowsPlan plan;
  call([&] {
    for (Node* column : Items<Node>(target.exprs)) {
      const auto number = static_cast<AttrNumber>(list_length(plan.columns) + 1);
      plan.columns = lappend(plan.columns, makeVar(OUTER_VAR, number, exprType(column),
                                                   exprTypmod(column), exprCollation(column), 0));
    }
  });
  const std::span<const Index> references(
      target.sortgrouprefs, target.sortgrouprefs != nullptr ? list_length(target.exprs) : 0);
  for (const SortGroupClause* clause : Items<SortGroupClause>(root->parse->sortClause)) {
    const auto found = std::ranges::find(references, clause->tleSortGroupRef);
    if (found == references.end()) break;
    Var* key = list_nth_node(Var, plan.columns, static_cast<int>(found - references.begin()));
    plan.order.add(clause->sortop, key->varcollid, clause->nulls_first);
    plan.order_and_limit = call(lappend, plan.order_and_limit, key);
  }
  plan.order_and_limit = append_limit(plan.order_and_limit, *root->parse);
  call(fix_opfuncids, as_node(plan.order_and_limit));
  return plan;
}

}  // namespace

List* TopRowsPlan::encode() const {
  return list_of_lists({order.encode(), columns, order_and_limit});
}

TopRowsPlan TopRowsPlan::decode(const List* encoded) {
  return {SortOrder::decode(sublist(encoded, 0)), sublist(encoded, 1), sublist(encoded, 2)};
}

void add_top_rows_path(PlannerInfo* root, RelOptInfo* input, RelOptInfo* output) {
  if (IS_UPPER_REL(input) || TableInfo::of(input) != nullptr || !pushdown_enabled() ||
      !has_top_rows_limit(root)) {
    return;
  }
  const OperatorInput child = OperatorInput::cheapest(input, true);
  if (child.path == nullptr) return;
  const TopRowsPlan plan = top_rows_of(root, *child.path->pathtarget);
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
  call([&] {
    Path* sorted =
        &create_sort_path(root, output, &path, root->sort_pathkeys, root->limit_tuples)->path;
    PathTarget* target = root->upper_targets[UPPERREL_ORDERED];
    add_path(output, sorted->pathtarget == target
                         ? sorted
                         : apply_projection_to_path(root, output, sorted, target));
  });
}

}  // namespace raw_fdw::pg

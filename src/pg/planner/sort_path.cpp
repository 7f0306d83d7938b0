#include "pg/planner/sort_path.h"

#include "pg/api/guard.h"
#include "pg/compiler/nodes.h"
#include "pg/planner/engine_path.h"
#include "pg/planner/sort_order.h"
#include "pg/server/settings.h"

namespace raw_fdw::pg {
namespace {

// In units of cpu_operator_cost, from timing each step.
constexpr double kSortedRowOperators = 1;
constexpr double kSortedKeyOperators = 0.5;
constexpr double kSortedValueOperators = 0.4;
/// Starting the threads costs this share of parallel_setup_cost. By default, that leaves a few
/// thousand rows to PostgreSQL's own sort, which is as good for those.
constexpr double kSortSetUpShare = 0.5;

void complete_sort_plan(const CustomPath& path, CustomScan& scan) {
  scan.custom_private = path.custom_private;
  scan.custom_scan_tlist = targets_of_children(scan);
}

}  // namespace

List* CustomSortPlan::encode() const {
  return list_of_lists({columns, keys, call(lappend, NIL, offset)});
}

CustomSortPlan CustomSortPlan::decode(const List* encoded) {
  return {sublist(encoded, 0), sublist(encoded, 1),
          NODE_IF(Const, argument(sublist(encoded, 2), 0))};
}

Cost sorting_cost(double rows, int columns, int keys) {
  return rows *
         (kSortedRowOperators + keys * kSortedKeyOperators + columns * kSortedValueOperators) *
         cpu_operator_cost;
}

void add_sort_path(PlannerInfo* root, RelOptInfo* input, RelOptInfo* output) {
  if (!enable_sort || !may_reorder_rows(root) || root->sort_pathkeys == NIL) return;
  const OperatorInput child = OperatorInput::of_ordered_stage(input);
  // Top rows and a bounded sort do better for a small share of the rows, or for an unknown limit.
  constexpr double kLeastWantedShare = 0.05;
  if (child.path == nullptr ||
      (has_top_rows_limit(root) && root->limit_tuples < kLeastWantedShare * child.path->rows))
    return;
  const std::optional<List*> keys = keys_in_terms_of(child.path, root->parse->sortClause);
  if (!keys) return;
  const CustomSortPlan plan{columns_of(child.path), *keys};
  for (const SortGroupClause* key : Items<SortGroupClause>(plan.keys)) {
    if (!as_sort_key(*key, argument(plan.columns, static_cast<int>(key->tleSortGroupRef) - 1), 0))
      return;
  }

  EnginePath* made =
      EnginePath::make(kSortScanName, complete_sort_plan, output, child.path->pathtarget,
                       call(lappend, NIL, child.path), plan.encode());
  Path& path = made->custom.path;
  path.rows = child.path->rows;
  path.pathkeys = root->sort_pathkeys;
  made->handover = path.rows * cpu_tuple_cost;
  path.startup_cost = child.cost + kSortSetUpShare * parallel_setup_cost +
                      sorting_cost(path.rows, list_length(plan.columns), list_length(plan.keys));
  path.total_cost = path.startup_cost + made->handover;
  add_ordered_path(root, output, &path);
}

void add_offset_path(PlannerInfo* root, RelOptInfo* input, RelOptInfo* output,
                     const FinalPathExtraData* limit) {
  const Query& query = *root->parse;
  auto* offset = NODE_IF(Const, query.limitOffset);
  if (offset == nullptr || offset->constisnull || DatumGetInt64(offset->constvalue) <= 0) return;
  for (const Path* sorted : Items<Path>(input->pathlist)) {
    const EnginePath* sort = EnginePath::of(sorted);
    if (sort == nullptr || sort->complete_plan != complete_sort_plan) continue;
    // PostgreSQL would compute any further outputs for the rows before the offset too.
    const auto* child = static_cast<Path*>(linitial(sort->custom.custom_paths));
    if (call(list_difference, sorted->pathtarget->exprs, child->pathtarget->exprs) != NIL) continue;

    CustomSortPlan plan = CustomSortPlan::decode(sort->custom.custom_private);
    plan.offset = offset;
    EnginePath* made =
        EnginePath::make(kSortScanName, complete_sort_plan, output, sorted->pathtarget,
                         sort->custom.custom_paths, plan.encode());
    Path* path = &made->custom.path;
    path->rows = clamp_row_est(sorted->rows - static_cast<double>(limit->offset_est));
    path->pathkeys = sorted->pathkeys;
    made->handover = path->rows * cpu_tuple_cost;
    path->startup_cost = sorted->startup_cost;
    path->total_cost = path->startup_cost + made->handover;
    if (query.limitCount != nullptr) {
      path = &call(create_limit_path, root, output, path, nullptr, query.limitCount,
                   query.limitOption, 0, limit->count_est)
                  ->path;
    }
    call(add_path, output, path);
  }
}

}  // namespace raw_fdw::pg

#include "pg/planner/aggregate_path.h"

#include "pg/api/guard.h"
#include "pg/compat/paths.h"
#include "pg/compiler/aggregates.h"
#include "pg/compiler/nodes.h"
#include "pg/planner/access.h"
#include "pg/planner/derived_placeholders.h"
#include "pg/planner/grouping_plan.h"
#include "pg/planner/table_info.h"
#include "pg/server/settings.h"

namespace raw_fdw::pg {

void add_aggregate_paths(PlannerInfo* root, UpperRelationKind stage, RelOptInfo* input,
                         RelOptInfo* output, void* extra) {
  const TableInfo* table = TableInfo::of(input);
  if (table == nullptr || table->local != NIL || !pushdown_enabled() || IS_DUMMY_REL(input)) return;
  for (Expr* clause : Items<Expr>(table->gating)) {
    if (!is_scan_constant(clause)) return;
  }
  const std::optional<GroupingPlan> grouping = GroupingPlan::of(root, stage, input, output, extra);
  if (!grouping || table->reads_mostly_deferred(input, grouping->outputs) ||
      !compile_aggregation(grouping->outputs, grouping->key_count, grouping->sets,
                           Compiler(table->definition, nullptr))) {
    return;
  }

  const AccessChoice access = AccessCosts(root, input, grouping->outputs).cheapest();
  const ScanPlan plan{.kind = ScanPlan::Kind::Aggregates,
                      .relation = table->definition.table.id.relation,
                      .listing_ticket = table->listing_ticket,
                      .table_rows = table->rows_for_plan(),
                      .index_column = access.index_column,
                      .clauses = call(list_concat_copy, table->gating, table->pushed),
                      .grouping = grouping->encode()};
  ForeignPath* path =
      call(compat::make_upper_path, root, output, target_of(root, stage, output), plan.encode());
  set_grouping_costs(root, *grouping, input->rows, access.cost * kAggregateScanShare, path->path);
  path->path.parallel_safe = false;
  call(add_path, output, &path->path);
}

ForeignScan* make_aggregate_plan(ScanPlan plan, List* targets, Plan* outer_plan) {
  GroupingPlan grouping = GroupingPlan::decode(plan.grouping);
  plan.clauses = without_placeholders(plan.clauses);
  call(fix_opfuncids, as_node(plan.clauses));
  const GroupingPlan::NodeLists lists =
      grouping.take_node_lists(call(list_concat_copy, plan.clauses, grouping.outputs));
  plan.grouping = grouping.encode();
  return call(make_foreignscan, targets, lists.qual, 0, lists.expressions, plan.encode(),
              lists.scan_targets, NIL, outer_plan);
}

}  // namespace raw_fdw::pg

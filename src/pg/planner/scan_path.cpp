#include "pg/planner/scan_path.h"

#include "pg/api/guard.h"
#include "pg/compat/paths.h"
#include "pg/compiler/nodes.h"
#include "pg/planner/access.h"
#include "pg/planner/aggregate_path.h"
#include "pg/planner/composite_keys.h"
#include "pg/planner/parameterized_path.h"
#include "pg/planner/sorted_path.h"
#include "pg/planner/table_info.h"
#include "pg/server/settings.h"

namespace raw_fdw::pg {
namespace {

/// Counts the processes that share the rows, as get_parallel_divisor does: the more workers there
/// are, the less the leader does itself.
double participants(int workers) {
  return workers + (parallel_leader_participation ? std::max(0.0, 1 - 0.3 * workers) : 0);
}

/// Whether `rel` may be a partition that is pruned only while the plan runs. A parallel scan would
/// already have prescanned the partition's file by then.
bool may_be_pruned_late(const RelOptInfo* rel) {
  return IS_OTHER_REL(rel) && has_executor_parameter(as_node(
                                  call(extract_actual_clauses, rel->baserestrictinfo, false)));
}

/// See ScanPlan::early_quals.
List* early_qual_positions(const List* quals, RelOptInfo* rel) {
  return call([=] {
    List* positions = NIL;
    for (int i = 0; pushdown_enabled() && i < list_length(quals); ++i) {
      Node* qual = as_node(list_nth(quals, i));
      for (RestrictInfo* restriction : Items<RestrictInfo>(rel->baserestrictinfo)) {
        if (as_node(restriction->clause) == qual &&
            restriction_is_securely_promotable(restriction, rel) &&
            !contain_volatile_functions(qual) && !contain_subplans(qual)) {
          positions = lappend_int(positions, i);
        }
      }
    }
    return positions;
  });
}

}  // namespace

Path* make_path(PlannerInfo* root, RelOptInfo* rel, const ScanPlan& plan, double rows, Cost startup,
                Cost total, List* pathkeys, Relids outer) {
  ForeignPath* path = call(compat::make_scan_path, root, rel, rows, startup, total, pathkeys,
                           outer != nullptr ? outer : rel->lateral_relids, plan.encode());
  path->path.parallel_safe = false;
  return &path->path;
}

void add_scan_paths(PlannerInfo* root, RelOptInfo* rel, Oid relation) {
  const TableInfo& table = *TableInfo::of(rel);
  List* needed = call(list_concat_copy, rel->reltarget->exprs, table.local);
  ScanPlan plan{.relation = relation,
                .listing_ticket = table.listing_ticket,
                .table_rows = table.rows_for_plan(),
                .attributes = mentioned_attributes(needed, rel->relid, rel->max_attr)};

  QualCost local;
  call(cost_qual_eval, &local, table.local, root);
  const Cost startup = local.startup + rel->reltarget->cost.startup;
  const AccessCosts costs(root, rel, needed);
  const Cost scan = costs.scan();
  const Cost delivery = table.pushed_rows * (cpu_tuple_cost + local.per_tuple) +
                        rel->rows * rel->reltarget->cost.per_tuple;
  const AccessChoice access = costs.cheapest();
  table.row_scan_cost = access.cost;
  if (rel->reloptkind == RELOPT_BASEREL && joins_enabled()) note_composite_keys(root, rel);
  add_sorted_paths(root, rel, plan, costs, startup, delivery);
  plan.wish = add_parameterized_paths(root, rel, plan, costs, access.cost + delivery);
  ScanPlan serial = plan;
  serial.index_column = access.index_column;
  call(add_path, rel,
       make_path(root, rel, serial, rel->rows, startup, startup + access.cost + delivery));

  // Threads already spread the scan over the cores, so parallel workers speed up only PostgreSQL's
  // handling of the rows. Even a small table gets a partial path, since otherwise no join with it
  // could be parallel.
  if (!table.supports_parallel_scan || !rel->consider_parallel || rel->lateral_relids != nullptr ||
      may_be_pruned_late(rel)) {
    return;
  }
  const int workers =
      std::max(1, call(compute_parallel_worker, rel, static_cast<double>(rel->pages), -1.0,
                       max_parallel_workers_per_gather));
  const double share = 1 / participants(workers);
  const Cost prescan = table.prescan_cost(rel);
  const Cost reading = table.prescan_fills_cache(rel) ? scan : prescan + scan;
  Path* partial = make_path(root, rel, plan, clamp_row_est(rel->rows * share), startup + prescan,
                            startup + reading + delivery * share);
  partial->parallel_safe = partial->parallel_aware = true;
  partial->parallel_workers = workers;
  call(add_partial_path, rel, partial);
}

ForeignScan* make_plan(PlannerInfo* /*root*/, RelOptInfo* rel, Oid /*relation*/, ForeignPath* path,
                       List* targets, List* clauses, Plan* outer_plan) {
  ScanPlan plan = ScanPlan::decode(path->fdw_private);
  if (plan.kind == ScanPlan::Kind::Aggregates)
    return make_aggregate_plan(plan, targets, outer_plan);

  // A path that depends on other relations gets their join clauses too.
  const TableInfo& table = *TableInfo::of(rel);
  List* pushed = table.pushed_in_plan(rel);
  if (const ParamPathInfo* parameters = path->path.param_info) {
    pushed =
        call(list_concat_copy, pushed,
             call(extract_actual_clauses, pushable_joins(rel, parameters->ppi_clauses), false));
  }
  List* local =
      call([=] { return list_difference_ptr(extract_actual_clauses(clauses, false), pushed); });
  if (!table.definition.table.virtuals.empty()) plan.early_quals = early_qual_positions(local, rel);
  List* expressions = std::exchange(plan.expressions, NIL);
  return call(make_foreignscan, targets, local, rel->relid, expressions, plan.encode(), NIL, pushed,
              outer_plan);
}

}  // namespace raw_fdw::pg

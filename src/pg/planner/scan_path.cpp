#include "pg/planner/scan_path.h"

#include "pg/compiler/compiler.h"
#include "pg/compiler/nodes.h"
#include "pg/compiler/sort_keys.h"
#include "pg/guard.h"
#include "pg/planner/aggregate_path.h"
#include "pg/planner/scan_plan.h"
#include "pg/planner/table_info.h"
#include "pg/settings.h"

namespace raw_fdw::pg {
namespace {

/// A path that is not parallel-aware stays in the leader. Copies of it in workers would have no
/// means to agree on a version of the file.
Path* make_path(PlannerInfo* root, RelOptInfo* rel, const ScanPlan& plan, double rows, Cost startup,
                Cost total, List* pathkeys = NIL) {
  ForeignPath* path = call(create_foreignscan_path, root, rel, nullptr, rows, startup, total,
                           pathkeys, rel->lateral_relids, nullptr, plan.encode());
  path->path.parallel_safe = false;
  return &path->path;
}

/// As get_parallel_divisor: the more workers there are, the less the leader does itself.
double participants(int workers) {
  return workers + (parallel_leader_participation ? std::max(0.0, 1 - 0.3 * workers) : 0);
}

bool has_executor_parameter(Node* node, void* context) {
  if (node == nullptr) return false;
  if (const auto* parameter = NODE_IF(Param, node)) return parameter->paramkind == PARAM_EXEC;
  return walk_expression(node, has_executor_parameter, context);
}

/// Whether `rel` may be a partition that is pruned only while the plan runs. A parallel scan would
/// have surveyed its file by then.
bool may_be_pruned_late(const RelOptInfo* rel) {
  return IS_OTHER_REL(rel) && call([rel] {
           return has_executor_parameter(
               as_node(extract_actual_clauses(rel->baserestrictinfo, false)), nullptr);
         });
}

/// Whether the query returns the first rows of `rel`, or of a parent of it, in its ORDER BY.
bool wants_top_rows(PlannerInfo* root, const RelOptInfo* rel) {
  const Query& query = *root->parse;
  const auto is_fixed = [](Node* limit) {
    return limit == nullptr || is_scan_constant(reinterpret_cast<Expr*>(limit));
  };
  return query.commandType == CMD_SELECT && root->sort_pathkeys != NIL &&
         query.limitCount != nullptr && query.limitOption != LIMIT_OPTION_WITH_TIES &&
         is_fixed(query.limitCount) && is_fixed(query.limitOffset) && query.groupClause == NIL &&
         query.groupingSets == NIL && !query.hasAggs && !root->hasHavingQual &&
         query.distinctClause == NIL && !query.hasWindowFuncs && !query.hasTargetSRFs &&
         root->rowMarks == NIL && rel->lateral_relids == nullptr &&
         bms_equal(root->all_baserels, IS_OTHER_REL(rel) ? rel->top_parent_relids : rel->relids);
}

/// Adds a key of ORDER BY to `plan`, if it can be evaluated in the scan.
bool add_sort_key(const PathKey& key, const RelOptInfo* rel, ScanPlan& plan) {
  if (key.pk_eclass->ec_has_volatile) return false;
  for (const auto* member : Items<EquivalenceMember>(key.pk_eclass->ec_members)) {
    if (!bms_equal(member->em_relids, rel->relids) || !has_only_plain_columns(member->em_expr))
      continue;
    return call([&] {
      const Oid type = member->em_datatype;
      plan.expressions = lappend(plan.expressions, member->em_expr);
      plan.sort_operators = lappend_oid(
          plan.sort_operators, get_opfamily_member(key.pk_opfamily, type, type, key.pk_strategy));
      plan.collations = lappend_oid(plan.collations, key.pk_eclass->ec_collation);
      plan.nulls_first = lappend_int(plan.nulls_first, key.pk_nulls_first ? 1 : 0);
      return OidIsValid(llast_oid(plan.sort_operators));
    });
  }
  return false;
}

void add_top_rows_path(PlannerInfo* root, RelOptInfo* rel, const TableInfo& table, ScanPlan plan,
                       Cost scan_cost) {
  if (!pushdown_enabled() || table.local != NIL || !wants_top_rows(root, rel)) return;
  for (const PathKey* key : Items<PathKey>(root->sort_pathkeys)) {
    if (!add_sort_key(*key, rel, plan)) return;
  }
  Compiler compiler(table.definition, nullptr);
  if (compile_sort_keys(plan, plan.expressions, compiler).empty() ||
      list_length(plan.expressions) + list_length(plan.attributes) > MaxTupleAttributeNumber) {
    return;
  }
  plan.kind = ScanPlan::Kind::TopRows;
  plan.attributes = mentioned_attributes(
      call(list_concat_copy, rel->reltarget->exprs, plan.expressions), rel->relid, rel->max_attr);
  for (Node* limit : {root->parse->limitCount, root->parse->limitOffset}) {
    if (limit != nullptr) plan.expressions = call(lappend, plan.expressions, limit);
  }

  // PostgreSQL too assumes a tenth of the rows for a limit that it cannot tell.
  const double rows =
      std::min(rel->rows, root->limit_tuples > 0 ? root->limit_tuples : rel->rows / 10 + 1);
  constexpr double kRankingOperators = 4;
  const Cost startup = scan_cost +
                       rel->rows * kRankingOperators * cpu_operator_cost * kVectorCostFactor +
                       rows * (cpu_tuple_cost + 2 * cpu_operator_cost * std::log2(rows + 1));
  call(add_path, rel,
       make_path(root, rel, plan, rows, startup, startup + rows * cpu_operator_cost,
                 root->sort_pathkeys));
}

}  // namespace

void add_scan_paths(PlannerInfo* root, RelOptInfo* rel, Oid relation) {
  const TableInfo& table = *TableInfo::of(rel);
  List* needed = call(list_concat_copy, rel->reltarget->exprs, table.local);
  const ScanPlan plan{.relation = relation,
                      .attributes = mentioned_attributes(needed, rel->relid, rel->max_attr)};

  QualCost local;
  call(cost_qual_eval, &local, table.local, root);
  const Cost startup = local.startup + rel->reltarget->cost.startup;
  const Cost scan = table.scan_cost(root, rel, needed);
  const Cost delivery = table.pushed_rows * (cpu_tuple_cost + local.per_tuple) +
                        rel->rows * rel->reltarget->cost.per_tuple;
  call(add_path, rel, make_path(root, rel, plan, rel->rows, startup, startup + scan + delivery));
  add_top_rows_path(root, rel, table, plan, scan * kTopRowsScanShare);

  // Threads already spread the scan over the cores; workers add only the handling of its rows. A
  // small table has a partial path too, or no join with it could be parallel.
  if (!rel->consider_parallel || rel->lateral_relids != nullptr || may_be_pruned_late(rel)) return;
  const int workers =
      std::max(1, call(compute_parallel_worker, rel, static_cast<double>(rel->pages), -1.0,
                       max_parallel_workers_per_gather));
  const double share = 1 / participants(workers);
  const Cost survey = table.survey_cost(rel);
  const Cost reading = table.survey_fills_cache(rel) ? scan : survey + scan;
  Path* partial = make_path(root, rel, plan, clamp_row_est(rel->rows * share), startup + survey,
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
  List* pushed = TableInfo::of(rel)->pushed;
  List* local =
      call([=] { return list_difference_ptr(extract_actual_clauses(clauses, false), pushed); });
  List* expressions = std::exchange(plan.expressions, NIL);
  return call(make_foreignscan, targets, local, rel->relid, expressions, plan.encode(), NIL, pushed,
              outer_plan);
}

}  // namespace raw_fdw::pg

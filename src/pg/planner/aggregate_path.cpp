#include "pg/planner/aggregate_path.h"

#include "pg/api/guard.h"
#include "pg/compiler/aggregates.h"
#include "pg/compiler/nodes.h"
#include "pg/planner/access.h"
#include "pg/planner/table_info.h"
#include "pg/server/settings.h"

namespace raw_fdw::pg {
namespace {

/// The grouping that one upper stage of the query needs: GROUP BY, aggregates or DISTINCT.
struct Grouping {
  List* clauses;  ///< A List of SortGroupClause.
  List* query_targets;
  PathTarget* target;
  List* having = NIL;
};

std::optional<Grouping> grouping_at(PlannerInfo* root, UpperRelationKind stage, RelOptInfo* input,
                                    RelOptInfo* output, void* extra) {
  const Query& query = *root->parse;
  if (stage == UPPERREL_DISTINCT && !query.hasDistinctOn && !query.hasTargetSRFs) {
    return Grouping{query.distinctClause, query.targetList, root->upper_targets[stage]};
  }
  if ((stage != UPPERREL_GROUP_AGG && stage != UPPERREL_PARTIAL_GROUP_AGG) ||
      query.groupingSets != NIL) {
    return std::nullopt;
  }
  const auto& details = *static_cast<GroupPathExtraData*>(extra);
  Grouping grouping{query.groupClause, details.targetList, output->reltarget};
  if (stage == UPPERREL_GROUP_AGG) grouping.having = reinterpret_cast<List*>(details.havingQual);
  // Partial aggregation is worthwhile only for partitions, whose results PostgreSQL combines.
  return stage == UPPERREL_GROUP_AGG || IS_OTHER_REL(input) ? std::optional(grouping)
                                                            : std::nullopt;
}

/// The grouping expressions, or nothing if one returns a set or is compared in an unusual way.
std::optional<List*> grouping_keys(const Grouping& grouping) {
  List* keys = NIL;
  for (SortGroupClause* clause : Items<SortGroupClause>(grouping.clauses)) {
    auto* key =
        reinterpret_cast<Expr*>(call(get_sortgroupclause_expr, clause, grouping.query_targets));
    if (call(expression_returns_set, as_node(key))) return std::nullopt;
    // In fdw_exprs, a key without columns would be mistaken for the scan's output.
    if (builtin_operator_name(clause->eqop) != "=" || (!IsA(key, Const) && is_scan_constant(key)) ||
        clause->eqop !=
            call(lookup_type_cache, call(exprType, as_node(key)), TYPECACHE_EQ_OPR)->eq_opr) {
      return std::nullopt;
    }
    keys = call(lappend, keys, key);
  }
  return keys;
}

/// Adds the Aggrefs in `node` to `outputs`. Returns true if `node` needs a value that is neither an
/// aggregate nor in `outputs`.
bool collect_aggregates(Node* node, List** outputs) {
  if (node == nullptr || list_member(*outputs, node)) return false;
  if (IsA(node, Aggref)) {
    *outputs = lappend(*outputs, node);
    return false;
  }
  return IsA(node, Var) || IsA(node, PlaceHolderVar) || IsA(node, GroupingFunc) ||
         walk_expression(node, collect_aggregates, outputs);
}

}  // namespace

void add_aggregate_paths(PlannerInfo* root, UpperRelationKind stage, RelOptInfo* input,
                         RelOptInfo* output, void* extra) {
  const TableInfo* table = TableInfo::of(input);
  if (table == nullptr || table->local != NIL || !pushdown_enabled() || IS_DUMMY_REL(input)) return;
  for (Expr* clause : Items<Expr>(table->gating)) {
    if (!is_scan_constant(clause)) return;
  }
  const std::optional<Grouping> grouping = grouping_at(root, stage, input, output, extra);
  const std::optional<List*> keys = grouping ? grouping_keys(*grouping) : std::nullopt;
  if (!keys) return;
  List* outputs = call(list_copy, *keys);
  if (call(collect_aggregates, as_node(grouping->target->exprs), &outputs) ||
      call(collect_aggregates, as_node(grouping->having), &outputs) ||
      table->reads_mostly_deferred(input, outputs) ||
      !compile_aggregation(outputs, list_length(*keys), table->definition, nullptr)) {
    return;
  }

  const double groups =
      *keys == NIL ? 1 : call(estimate_num_groups, root, *keys, input->rows, nullptr, nullptr);
  QualCost having;
  call(cost_qual_eval, &having, grouping->having, root);
  const double rows = call([&] {
    return clamp_row_est(groups *
                         clauselist_selectivity(root, grouping->having, 0, JOIN_INNER, nullptr));
  });
  const AccessChoice access = AccessCosts(root, input, outputs).cheapest();
  const Cost startup = access.cost * kAggregateScanShare + having.startup +
                       grouping->target->cost.startup +
                       input->rows * list_length(outputs) * cpu_operator_cost * kVectorCostFactor;
  const Cost total = startup + groups * (cpu_tuple_cost + having.per_tuple) +
                     rows * grouping->target->cost.per_tuple;

  const ScanPlan plan{
      .kind = ScanPlan::Kind::Aggregates,
      .relation = table->definition.table.id.relation,
      .listing_ticket = table->listing_ticket,
      .index_column = access.index_column,
      .clauses = call(list_concat_copy, table->gating, table->pushed),
      .key_count = list_length(*keys),
      .expressions = call([&] { return lappend(lappend(NIL, outputs), grouping->having); })};
  ForeignPath* path = call(create_foreign_upper_path, root, output, grouping->target, rows, startup,
                           total, NIL, nullptr, plan.encode());
  path->path.parallel_safe = false;
  call(add_path, output, &path->path);
}

ForeignScan* make_aggregate_plan(ScanPlan plan, List* targets, Plan* outer_plan) {
  const List* parts = std::exchange(plan.expressions, NIL);
  auto* outputs = static_cast<List*>(list_nth(parts, 0));
  auto* having = static_cast<List*>(list_nth(parts, 1));

  List* scan_targets = NIL;
  call([&] {
    plan.clauses = static_cast<List*>(copyObjectImpl(plan.clauses));
    fix_opfuncids(as_node(plan.clauses));
    for (Expr* output : Items<Expr>(outputs)) {
      const auto number = static_cast<AttrNumber>(list_length(scan_targets) + 1);
      scan_targets = lappend(
          scan_targets,
          makeTargetEntry(static_cast<Expr*>(copyObjectImpl(output)), number, nullptr, false));
    }
  });
  // The scan evaluates the clauses and outputs by itself. Their scan constants go into fdw_exprs,
  // so that PostgreSQL sees that the plan depends on their parameters and functions.
  List* constants = scan_constants_in(call(list_concat_copy, plan.clauses, outputs));
  return call(make_foreignscan, targets, having, 0, constants, plan.encode(), scan_targets, NIL,
              outer_plan);
}

}  // namespace raw_fdw::pg

#include "pg/planner/parameterized_path.h"

#include "pg/api/guard.h"
#include "pg/planner/scan_path.h"

namespace raw_fdw::pg {
namespace {

/// The state of a search for the table's expressions in equivalence classes. Each call of
/// generate_implied_equalities_for_column finds one expression.
struct MemberSearch {
  Expr* current = nullptr;
  List* done = NIL;
};

bool is_current_member(PlannerInfo* /*root*/, RelOptInfo* /*rel*/,
                       EquivalenceClass* /*equivalence*/, EquivalenceMember* member,
                       void* argument) {
  auto& search = *static_cast<MemberSearch*>(argument);
  if (search.current == nullptr && !list_member(search.done, member->em_expr)) {
    search.current = member->em_expr;
  }
  return equal(search.current, member->em_expr);
}

/// The RestrictInfos that could be tested in the scan of `rel`, given rows of other relations.
List* movable_joins(PlannerInfo* root, RelOptInfo* rel) {
  List* joins = list_copy(rel->joininfo);
  for (MemberSearch search; rel->has_eclass_joins; search.current = nullptr) {
    joins =
        list_concat(joins, generate_implied_equalities_for_column(
                               root, rel, is_current_member, &search, rel->lateral_referencers));
    if (search.current == nullptr) break;
    search.done = lappend(search.done, search.current);
  }
  List* movable = NIL;
  for (RestrictInfo* join : Items<RestrictInfo>(joins)) {
    if (join_clause_is_movable_to(join, rel)) movable = lappend(movable, join);
  }
  return movable;
}

/// A ParamPathInfo for each set of relations that one of `joins` needs.
List* parameterizations(PlannerInfo* root, RelOptInfo* rel, const List* joins) {
  List* found = NIL;
  for (const RestrictInfo* join : Items<RestrictInfo>(joins)) {
    Relids outer = bms_difference(bms_union(join->clause_relids, rel->lateral_relids), rel->relids);
    if (!bms_is_empty(outer)) {
      found = list_append_unique_ptr(found, get_baserel_parampathinfo(root, rel, outer));
    }
  }
  return found;
}

/// Estimates the number of probes as get_loop_count does: by the rows of the smallest outer
/// relation.
double estimate_probes(const PlannerInfo* root, Relids outer) {
  double probes = std::numeric_limits<double>::max();
  for (int id = -1; (id = bms_next_member(outer, id)) >= 0;) {
    if (const RelOptInfo* rel = root->simple_rel_array[id]) probes = std::min(probes, rel->rows);
  }
  return std::max(probes, 1.0);
}

}  // namespace

std::optional<IndexWish> add_parameterized_paths(PlannerInfo* root, RelOptInfo* rel,
                                                 const ScanPlan& plan, const AccessCosts& costs,
                                                 Cost plain_cost) {
  const TableInfo& table = *TableInfo::of(rel);
  if (!table.uses_indexes || table.is_being_modified ||
      (rel->joininfo == NIL && !rel->has_eclass_joins))
    return std::nullopt;
  const List* candidates =
      call(parameterizations, root, rel, pushable_joins(rel, call(movable_joins, root, rel)));

  std::optional<IndexWish> best_wish;
  for (const ParamPathInfo* parameters : Items<ParamPathInfo>(candidates)) {
    List* joins = pushable_joins(rel, parameters->ppi_clauses);
    const double pushed_rows =
        clamp_row_est(table.pushed_rows * selectivity_in_scan(root, rel, joins));
    // No index covers deferred values. Estimating the selectivity above has taken the sample that
    // counts those values.
    constexpr double kFewDeferred = 100;
    if (std::ranges::any_of(costs.conditions(joins), [&table](const IndexCondition& condition) {
          return table.deferred_rows(condition.key.column) > kFewDeferred;
        })) {
      continue;
    }
    QualCost local;
    call([&] {
      cost_qual_eval(&local,
                     list_concat(list_difference_ptr(parameters->ppi_clauses, joins), table.local),
                     root);
    });
    const Cost startup = local.startup + rel->reltarget->cost.startup;
    const Cost delivery = startup + pushed_rows * (cpu_tuple_cost + local.per_tuple) +
                          parameters->ppi_rows * rel->reltarget->cost.per_tuple;
    const AccessChoice access = costs.cheapest(joins);

    ScanPlan probe = plan;
    probe.index_column = access.index_column;
    // The estimated number of probes can be far too low. So the path is safe only if an index
    // exists or the probes themselves will lead to one, and only the first few probes read the
    // file.
    bool safe = access.index_column.has_value();
    for (const IndexCondition& condition : costs.conditions(joins)) {
      // A wish must not name a derived column, whose number may go to another before the plan runs.
      if (!costs.may_index(condition.key.column) ||
          table.definition.table.derivation(condition.key.column) != nullptr) {
        continue;
      }
      safe |=
          table.would_get_index(condition.key.column) || costs.expects_index(condition.key.column);
      const Cost ideal = costs.by_index(condition) + delivery;
      if (!probe.wish)
        probe.wish = wish_for(condition.key, condition.points, ideal, access.cost + delivery);
      const std::optional<IndexWish> wish =
          wish_for(condition.key, condition.points,
                   ideal * estimate_probes(root, parameters->ppi_req_outer), plain_cost);
      if (wish && (!best_wish || wish->saving > best_wish->saving)) best_wish = wish;
    }
    if (!safe) continue;
    call(add_path, rel,
         make_path(root, rel, probe, parameters->ppi_rows, startup, access.cost + delivery, NIL,
                   parameters->ppi_req_outer));
  }
  return best_wish;
}

}  // namespace raw_fdw::pg

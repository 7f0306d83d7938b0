#include "pg/planner/composite_keys.h"

#include "pg/api/guard.h"

namespace raw_fdw::pg {
namespace {

Var* column_in(const EquivalenceClass* equivalence, const RelOptInfo* rel) {
  for (const EquivalenceMember* member : Items<EquivalenceMember>(equivalence->ec_members)) {
    Expr* expression = member->em_expr;
    while (const auto* relabel = NODE_IF(RelabelType, expression)) expression = relabel->arg;
    auto* var = NODE_IF(Var, expression);
    if (var != nullptr && static_cast<Index>(var->varno) == rel->relid) return var;
  }
  return nullptr;
}

double distinct_values(PlannerInfo* root, Var* column) {
  VariableStatData statistics;
  examine_variable(root, as_node(column), 0, &statistics);
  bool is_default = false;
  const double count = get_variable_numdistinct(&statistics, &is_default);
  ReleaseVariableStats(statistics);
  return count;
}

bool has_declared_key(const PlannerInfo* root, Index a, Index b) {
  for (const ForeignKeyOptInfo* key : Items<ForeignKeyOptInfo>(root->fkey_list)) {
    if (std::minmax(key->con_relid, key->ref_relid) == std::minmax(a, b)) return true;
  }
  return false;
}

/// The planner uses its list of foreign keys only for estimates.
void add_foreign_key(PlannerInfo* root, const RelOptInfo* larger, const RelOptInfo* smaller) {
  ForeignKeyOptInfo key{};
  for (EquivalenceClass* equivalence : Items<EquivalenceClass>(root->eq_classes)) {
    if (key.nkeys < INDEX_MAX_KEYS && !equivalence->ec_has_const && !equivalence->ec_broken &&
        column_in(equivalence, larger) != nullptr && column_in(equivalence, smaller) != nullptr) {
      key.eclass[key.nkeys++] = equivalence;
    }
  }
  if (key.nkeys < 2) return;
  double combinations = 1;
  for (const EquivalenceClass* equivalence : std::span(key.eclass, key.nkeys)) {
    combinations *= std::max(distinct_values(root, column_in(equivalence, larger)),
                             distinct_values(root, column_in(equivalence, smaller)));
  }
  if (combinations <= smaller->tuples) return;
  key.type = T_ForeignKeyOptInfo;
  key.con_relid = larger->relid;
  key.ref_relid = smaller->relid;
  key.nmatched_ec = key.nmatched_rcols = key.nkeys;
  root->fkey_list = lappend(root->fkey_list, new (palloc(sizeof key)) ForeignKeyOptInfo(key));
}

}  // namespace

void note_composite_keys(PlannerInfo* root, RelOptInfo* rel) {
  if (!rel->has_eclass_joins) return;
  for (int index = -1; (index = bms_next_member(root->all_baserels, index)) >= 0;) {
    const RelOptInfo* other = root->simple_rel_array[index];
    if (other == rel || other->tuples < 1 || has_declared_key(root, rel->relid, other->relid))
      continue;
    other->tuples < rel->tuples ? call(add_foreign_key, root, rel, other)
                                : call(add_foreign_key, root, other, rel);
  }
}

}  // namespace raw_fdw::pg

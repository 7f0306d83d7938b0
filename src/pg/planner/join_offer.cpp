#include "pg/planner/join_offer.h"

#include "pg/planner/table_info.h"

namespace raw_fdw::pg {
namespace {

bool plans_raw_table(const PlannerInfo* root) {
  for (int index = 1; root != nullptr && index < root->simple_rel_array_size; ++index) {
    const RelOptInfo* rel = root->simple_rel_array[index];
    if (rel != nullptr && (TableInfo::of(rel) != nullptr || plans_raw_table(rel->subroot))) {
      return true;
    }
  }
  return false;
}

bool is_or_reads_raw_table(const PlannerInfo* root, int index) {
  const RelOptInfo* rel = root->simple_rel_array[index];
  if (rel == nullptr) return false;
  if (TableInfo::of(rel) != nullptr || plans_raw_table(rel->subroot)) return true;
  if (rel->rtekind == RTE_CTE) {
    for (const PlannerInfo* subquery : Items<PlannerInfo>(root->glob->subroots)) {
      if (plans_raw_table(subquery)) return true;
    }
  }
  if (root->simple_rte_array[index]->inh) {
    for (const AppendRelInfo* child : Items<AppendRelInfo>(root->append_rel_list)) {
      if (static_cast<int>(child->parent_relid) == index &&
          is_or_reads_raw_table(root, static_cast<int>(child->child_relid))) {
        return true;
      }
    }
  }
  return false;
}

}  // namespace

bool reads_raw_table(const PlannerInfo* root, const RelOptInfo* rel) {
  for (int index = -1; (index = bms_next_member(rel->relids, index)) >= 0;) {
    if (is_or_reads_raw_table(root, index)) return true;
  }
  return false;
}

}  // namespace raw_fdw::pg

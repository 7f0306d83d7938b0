#include "pg/planner/hooks.h"

#include "pg/api/guard.h"
#include "pg/planner/custom_aggregate_path.h"
#include "pg/planner/derived_placeholders.h"
#include "pg/planner/join_path.h"
#include "pg/planner/nested_loops.h"
#include "pg/planner/sort_path.h"
#include "pg/planner/top_rows_path.h"
#include "pg/planner/unnesting.h"
#include "pg/planner/window_path.h"

namespace raw_fdw::pg {
namespace {

// No object in this file has a destructor, so the code calls PostgreSQL directly.

get_relation_info_hook_type previous_relation_hook;
set_join_pathlist_hook_type previous_join_hook;
create_upper_paths_hook_type previous_upper_hook;

void after_relation_info(PlannerInfo* root, Oid relation, bool is_parent, RelOptInfo* rel) {
  if (previous_relation_hook != nullptr) previous_relation_hook(root, relation, is_parent, rel);
  entry<unnest_subqueries>(root, rel);
  entry<place_derived_columns>(root, rel, relation);
}

void after_join_paths(PlannerInfo* root, RelOptInfo* rel, RelOptInfo* outer, RelOptInfo* inner,
                      JoinType type, JoinPathExtraData* extra) {
  if (previous_join_hook != nullptr) previous_join_hook(root, rel, outer, inner, type, extra);
  const JoinOffer offer{root, rel, outer, inner, type, extra};
  if (!guard_nested_loops(offer)) entry<add_join_paths>(&offer);
}

void after_upper_paths(PlannerInfo* root, UpperRelationKind stage, RelOptInfo* input,
                       RelOptInfo* output, void* extra) {
  if (previous_upper_hook != nullptr) previous_upper_hook(root, stage, input, output, extra);
  entry<add_custom_aggregate_path>(root, stage, input, output, extra);
  if (stage == UPPERREL_WINDOW) entry<add_window_path>(root, input, output);
  if (stage == UPPERREL_DISTINCT) entry<add_distinct_on_path>(root, input, output);
  if (stage == UPPERREL_ORDERED) {
    entry<add_top_rows_path>(root, input, output);
    entry<add_sort_path>(root, input, output);
  }
  if (stage == UPPERREL_FINAL)
    entry<add_offset_path>(root, input, output, static_cast<const FinalPathExtraData*>(extra));
}

}  // namespace

void install_path_hooks() {
  previous_relation_hook = std::exchange(get_relation_info_hook, after_relation_info);
  previous_join_hook = std::exchange(set_join_pathlist_hook, after_join_paths);
  previous_upper_hook = std::exchange(create_upper_paths_hook, after_upper_paths);
}

}  // namespace raw_fdw::pg

#include "pg/planner/nested_loops.h"

#include "pg/api/guard.h"
#include "pg/planner/access.h"
#include "pg/planner/join_path.h"
#include "pg/planner/scan_plan.h"
#include "pg/planner/table_info.h"

// No object in this file has a destructor and nothing throws, so the code calls PostgreSQL
// directly.

namespace raw_fdw::pg {
namespace {

/// Returns a pessimistic row count for a path. Only a low estimate is raised, and not beyond the
/// rows of the path's largest table.
double pessimistic_rows(const PlannerInfo* root, const Path* path) {
  constexpr double kLeastRows = 1000;
  constexpr double kLeastShare = 0.01;
  double largest = 0;
  for (int index = -1; (index = bms_next_member(path->parent->relids, index)) >= 0;) {
    const RelOptInfo* rel = root->simple_rel_array[index];
    if (rel == nullptr) continue;  // It is an outer join.
    // The size of anything but a plain table or a list of values is itself an estimate.
    const bool is_known = rel->rtekind == RTE_VALUES || rel->rtekind == RTE_RESULT ||
                          (rel->rtekind == RTE_RELATION && !root->simple_rte_array[index]->inh);
    largest = std::max({largest, rel->tuples, is_known ? 0 : kLeastRows});
  }
  return std::max(path->rows, std::min(largest, std::max(kLeastRows, kLeastShare * largest)));
}

bool is_probed(const JoinPath& loop) {
  // From 17 on, a path in a join of partitions still names the other side's parent.
  const Bitmapset* needed = PATH_REQ_OUTER(loop.innerjoinpath);
  const RelOptInfo* outer = loop.outerjoinpath->parent;
  return bms_overlap(needed, outer->relids) || bms_overlap(needed, outer->top_parent_relids);
}

/// What a nested loop is charged on top of its estimate.
Cost risk_penalty(const PlannerInfo* root, const JoinPath& loop) {
  // The planner calls costs within 1% a tie, and a loop wins a tie by its quick start.
  constexpr double kMarginOverTie = 0.02;
  const Path* outer = loop.outerjoinpath;
  const Path* inner = loop.innerjoinpath;
  const double outer_rows = pessimistic_rows(root, outer);
  const double inner_rows = is_probed(loop) ? inner->rows : pessimistic_rows(root, inner);
  const Cost rescan = ExecMaterializesOutput(inner->pathtype) ? 0 : inner->total_cost;
  return (outer_rows - outer->rows) * rescan +
         (outer_rows * inner_rows - outer->rows * inner->rows) * cpu_tuple_cost +
         kMarginOverTie * loop.path.total_cost;
}

/// Whether a loop looks each outer row up in a single table, and nothing safer would do as well.
/// The engine's join goes through a raw table's index too, however many outer rows there are. A
/// loop is only worth its risk for the few rows of one table or subquery, with an index that exists
/// or that the runs of a subquery will soon build.
bool is_best_lookup(const JoinOffer& join, const JoinPath& loop) {
  const Path* inner = loop.innerjoinpath;
  if (!is_probed(loop) || !IS_SIMPLE_REL(inner->parent)) return false;
  if (TableInfo::of(inner->parent) == nullptr || !may_join_in_engine(join.root)) return true;
  if (const auto* memoized = NODE_IF(MemoizePath, inner)) inner = memoized->subpath;
  const auto* scan = NODE_IF(ForeignPath, inner);
  const bool has_index = scan != nullptr && ScanPlan::decode(scan->fdw_private).index_column;
  return IS_SIMPLE_REL(join.outer) && (has_index || is_correlated_subquery(join.root));
}

/// Returns the other nested loops among `paths` that have just been added for `join`.
List* risky_loops(const JoinOffer& join, const List* paths) {
  List* loops = NIL;
  for (Path* path : Items<Path>(paths)) {
    if (!IsA(path, NestPath)) continue;
    const JoinPath& loop = reinterpret_cast<NestPath*>(path)->jpath;
    if (loop.outerjoinpath->parent == join.outer && !is_best_lookup(join, loop)) {
      loops = lappend(loops, path);
    }
  }
  return loops;
}

bool can_hash(const JoinOffer& join) {
  for (const RestrictInfo* condition : Items<RestrictInfo>(join.extra->restrictlist)) {
    const auto joins = [condition](const RelOptInfo* left, const RelOptInfo* right) {
      return bms_is_subset(condition->left_relids, left->relids) &&
             bms_is_subset(condition->right_relids, right->relids);
    };
    if (condition->can_join && OidIsValid(condition->hashjoinoperator) &&
        (joins(join.outer, join.inner) || joins(join.inner, join.outer))) {
      return enable_hashjoin;
    }
  }
  return false;
}

/// Materializes the small inner sides of loops that no hash join can replace. A large inner side is
/// scanned again about as fast as it would be read back from a temporary file.
void materialize_inner_sides(const List* loops) {
  for (JoinPath* loop : Items<JoinPath>(loops)) {
    Path* inner = loop->innerjoinpath;
    const double bytes = inner->rows * (inner->pathtarget->width + SizeofHeapTupleHeader);
    if (!enable_material || ExecMaterializesOutput(inner->pathtype) || is_probed(*loop) ||
        bytes > 1024.0 * work_mem) {
      continue;
    }
    loop->innerjoinpath = &create_material_path(inner->parent, inner)->path;
  }
}

/// Adds the hash and merge joins again, which the loops may have displaced. With a small outer side
/// the best such join has the sides swapped, so both orders are added.
void add_other_joins(const JoinOffer& join) {
  const auto add = [&join](RelOptInfo* outer, RelOptInfo* inner, JoinType type) {
    add_paths_to_joinrel(join.root, join.rel, outer, inner, type, join.extra->sjinfo,
                         join.extra->restrictlist);
  };
  enable_nestloop = false;
  PG_TRY();
  {
    add(join.outer, join.inner, join.type);
    if (join.type == JOIN_INNER) add(join.inner, join.outer, JOIN_INNER);
    if (join.type == JOIN_UNIQUE_OUTER) add(join.inner, join.outer, JOIN_UNIQUE_INNER);
  }
  PG_FINALLY();
  { enable_nestloop = true; }
  PG_END_TRY();
}

}  // namespace

bool guard_nested_loops(const JoinOffer& join) {
  RelOptInfo* rel = join.rel;
  if (!enable_nestloop || !reads_raw_table(join.root, rel)) return false;
  List* loops = risky_loops(join, rel->pathlist);
  List* partial_loops = risky_loops(join, rel->partial_pathlist);
  if (loops == NIL && partial_loops == NIL) return false;
  if (!can_hash(join)) {
    materialize_inner_sides(list_concat_copy(loops, partial_loops));
    return false;
  }
  rel->pathlist = list_difference_ptr(rel->pathlist, loops);
  rel->partial_pathlist = list_difference_ptr(rel->partial_pathlist, partial_loops);
  for (JoinPath* loop : Items<JoinPath>(list_concat_copy(loops, partial_loops))) {
    // The startup cost rises too. It decides under a LIMIT, yet the first match may come last, or
    // never.
    const Cost risk = risk_penalty(join.root, *loop);
    loop->path.startup_cost += risk;
    loop->path.total_cost += risk;
  }
  for (Path* loop : Items<Path>(loops)) add_path(rel, loop);
  for (Path* loop : Items<Path>(partial_loops)) add_partial_path(rel, loop);
  add_other_joins(join);
  return true;
}

}  // namespace raw_fdw::pg

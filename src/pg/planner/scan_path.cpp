#include "pg/planner/scan_path.h"

#include "pg/backend_host.h"
#include "pg/definition.h"
#include "pg/guard.h"
#include "pg/planner/clause.h"
#include "pg/settings.h"
#include "pg/shared_memory.h"
#include "scan/scan.h"

namespace raw_fdw::pg {
namespace {

/// Assumed for a file that cannot be opened. The error is left to the scan, so that EXPLAIN works.
constexpr FileEstimate kUnknownFile{.bytes = 10 * BLCKSZ, .rows = 1000};

// Costs on PostgreSQL's scale, from the times of these steps relative to a heap scan.
constexpr double kTokenizeCostPerPage = 0.5;     // Of seq_page_cost.
constexpr double kVectorCostPerOperator = 0.05;  // Of cpu_operator_cost.

FileEstimate look_at_file(Oid relation) {
  Relation opened = call(relation_open, relation, NoLock);
  const Definition definition(opened);
  call(relation_close, opened, NoLock);

  std::unique_ptr<File> file;
  try {
    file = open_file(definition.table.path);
  } catch (const Error&) {
    return kUnknownFile;
  }
  BackendHost host;
  return estimate_file(definition.table, *file, definition.scan_settings(), existing_cache(), host);
}

/// The clauses of a scan, as Lists of Expr.
struct Clauses {
  List* pushed = NIL;
  List* local = NIL;
};

Clauses split_clauses(List* restrictions, RelOptInfo* rel, Oid relation) {
  Clauses clauses;
  for (RestrictInfo* restriction : Items<RestrictInfo>(restrictions)) {
    if (restriction->pseudoconstant) continue;  // A node above the scan tests these.
    const bool pushed = pushdown_enabled() &&
                        bms_is_subset(restriction->clause_relids, rel->relids) &&
                        restriction_is_securely_promotable(restriction, rel) &&
                        is_pushable(restriction->clause, relation);
    List*& list = pushed ? clauses.pushed : clauses.local;
    list = call(lappend, list, restriction->clause);
  }
  return clauses;
}

/// The attributes that PostgreSQL needs from the scan.
List* output_attributes(const RelOptInfo& rel, List* local_clauses) {
  Bitmapset* used = nullptr;
  pull_varattnos(as_node(rel.reltarget->exprs), rel.relid, &used);
  pull_varattnos(as_node(local_clauses), rel.relid, &used);
  const auto is_used = [used](AttrNumber attribute) {
    return bms_is_member(attribute - FirstLowInvalidHeapAttributeNumber, used);
  };
  List* attributes = NIL;
  for (AttrNumber attribute = 1; attribute <= rel.max_attr; ++attribute) {
    if (is_used(attribute) || is_used(InvalidAttrNumber)) {
      attributes = lappend_int(attributes, attribute);
    }
  }
  return attributes;
}

}  // namespace

void estimate_size(PlannerInfo* root, RelOptInfo* rel, Oid relation) {
  const FileEstimate file = look_at_file(relation);
  rel->pages = pages_for(file.bytes);
  rel->tuples = std::round(file.rows);
  call(set_baserel_size_estimates, root, rel);
}

void add_scan_paths(PlannerInfo* root, RelOptInfo* rel, Oid relation) {
  const Clauses clauses = split_clauses(rel->baserestrictinfo, rel, relation);
  call([&] {
    QualCost pushed;
    QualCost local;
    cost_qual_eval(&pushed, clauses.pushed, root);
    cost_qual_eval(&local, clauses.local, root);
    const double delivered = clamp_row_est(
        rel->tuples * clauselist_selectivity(root, clauses.pushed, 0, JOIN_INNER, nullptr));

    const Cost startup = pushed.startup + local.startup + rel->reltarget->cost.startup;
    const Cost run = rel->pages * seq_page_cost * kTokenizeCostPerPage +
                     rel->tuples * pushed.per_tuple * kVectorCostPerOperator +
                     delivered * (cpu_tuple_cost + local.per_tuple) +
                     rel->rows * rel->reltarget->cost.per_tuple;
    add_path(rel, &create_foreignscan_path(root, rel, nullptr, rel->rows, startup, startup + run,
                                           NIL, rel->lateral_relids, nullptr, NIL)
                       ->path);
  });
}

ForeignScan* make_scan_plan(PlannerInfo* /*root*/, RelOptInfo* rel, Oid relation,
                            ForeignPath* /*path*/, List* targets, List* clauses, Plan* outer_plan) {
  const Clauses split = split_clauses(clauses, rel, relation);
  return call([&] {
    return make_foreignscan(targets, split.local, rel->relid, NIL,
                            output_attributes(*rel, split.local), NIL, split.pushed, outer_plan);
  });
}

}  // namespace raw_fdw::pg

#include "pg/planner/engine_path.h"

#include "pg/compat/paths.h"
#include "pg/compiler/derivations.h"
#include "pg/compiler/known_aggregates.h"
#include "pg/compiler/nodes.h"
#include "pg/planner/scan_path.h"
#include "pg/planner/table_info.h"
#include "pg/server/settings.h"
#include "pg/values/vector_datum.h"

namespace raw_fdw::pg {
namespace {

// In units of cpu_operator_cost, from timing each step.
constexpr double kUnpackOperators = 0.1;      // To bring a cached value into a vector.
constexpr double kTupleOperators = 2;         // To ask a node for a tuple.
constexpr double kTupleValueOperators = 1;    // To bring one of its values into a vector.
constexpr double kKeyFilterOperators = 0.08;  // To test a row of a scan against a sideways filter.
constexpr double kFilteredLookupOperators = 1000;  // To set up a join that goes through an index.
constexpr double kFoundRowOperators = 2;           // To fetch a row that the index has found.

Plan* make_engine_plan(PlannerInfo* /*root*/, RelOptInfo* /*rel*/, CustomPath* path, List* targets,
                       List* /*clauses*/, List* children) {
  const EnginePath& engine = *EnginePath::of(&path->path);
  CustomScan* scan = call([] { return makeNode(CustomScan); });
  scan->scan.plan.targetlist = targets;
  scan->flags = path->flags;
  scan->custom_plans = children;
  scan->methods = call(GetCustomScanMethods, engine.name, false);
  engine.complete_plan(*path, *scan);
  return &scan->scan.plan;
}

const CustomPathMethods kEnginePathMethods = {"raw_fdw", entry<make_engine_plan>, nullptr};

/// Returns nothing unless `path` is one of the wrapper's.
std::optional<ScanPlan::Kind> scan_kind_of(const Path* path) {
  const GetForeignPlan_function ours = entry<make_plan>;
  const auto* foreign = NODE_IF(ForeignPath, path);
  const FdwRoutine* routine = path->parent->fdwroutine;
  if (foreign == nullptr || routine == nullptr || routine->GetForeignPlan != ours)
    return std::nullopt;
  return ScanPlan::decode(foreign->fdw_private).kind;
}

/// Whether the scan of a raw table needs a column that its threads cannot make.
bool needs_opaque_column(const RelOptInfo* rel) {
  const TableInfo& table = *TableInfo::of(rel);
  List* needed = call(list_concat_copy, rel->reltarget->exprs, table.local);
  return std::ranges::any_of(find_column_uses(needed, table.definition).others,
                             [](const Var* column) { return is_opaque_column(&column->xpr); });
}

bool scans_into_batches(const RelOptInfo* rel) {
  const TableInfo& table = *TableInfo::of(rel);
  return !needs_opaque_column(rel) && computes_on_vectors(table.local) &&
         !table.reads_mostly_deferred(rel, rel->reltarget->exprs);
}

/// What a path gives in batches.
struct Batches {
  double rows = 0;
  Cost saving = 0;  ///< What the path's costs charge for handing those rows from node to node.
};

Batches batches_of(const Path* path) {
  call(check_stack_depth);
  Batches batches;
  const auto through = [path](const Path* child, Cost per_row) {
    const Batches below = batches_of(child);
    return Batches{below.rows * path->rows / std::max(child->rows, 1.0),
                   below.saving + below.rows * per_row};
  };
  if (const auto* append = NODE_IF(AppendPath, path)) {
    for (const Path* child : Items<Path>(append->subpaths)) {
      const Batches part = batches_of(child);
      batches = {batches.rows + part.rows, batches.saving + part.saving};
    }
    // PostgreSQL charges this much for each row that an Append passes on.
    if (list_length(append->subpaths) > 1) batches.saving += batches.rows * cpu_tuple_cost / 2;
  } else if (const auto* projection = NODE_IF(ProjectionPath, path)) {
    batches = through(projection->subpath, projection->dummypp ? 0 : cpu_tuple_cost);
  } else if (const auto* subquery = NODE_IF(SubqueryScanPath, path)) {
    batches = through(subquery->subpath, cpu_tuple_cost);
    const auto conditions = [&] {
      return call(extract_actual_clauses, path->parent->baserestrictinfo, false);
    };
    if (batches.rows != 0 && !computes_on_vectors(conditions())) return {};
  } else if (const EnginePath* engine = EnginePath::of(path)) {
    batches = {path->rows, engine->handover};
  } else if (const std::optional<ScanPlan::Kind> kind = scan_kind_of(path)) {
    const Cost unpacking =
        list_length(path->pathtarget->exprs) * kUnpackOperators * cpu_operator_cost;
    if (kind == ScanPlan::Kind::Aggregates ||
        (kind == ScanPlan::Kind::Rows && scans_into_batches(path->parent))) {
      batches = {path->rows, path->rows * std::max(0.0, cpu_tuple_cost - unpacking)};
    }
  }
  return batches.rows != 0 && computes_on_vectors(path->pathtarget->exprs) ? batches : Batches();
}

int position_in(const Path* path, const Expr* target) {
  const List* targets = path->pathtarget->exprs;
  for (int i = 0; i < list_length(targets); ++i) {
    if (call(equal, list_nth(targets, i), target)) return i;
  }
  return -1;
}

Cost scan_saving(const Path* path, const Var& key, double passing) {
  const RelOptInfo* rel = path->parent;
  const TableInfo& table = *TableInfo::of(rel);
  const Cost scan = std::min(table.row_scan_cost, path->total_cost);
  const Cost per_rows = path->total_cost - scan - batches_of(path).saving;
  // An index spares the scan too. Without one, some chunks are skipped or need less parsing.
  const std::optional<uint32_t> column = table.definition.column_of(key.varattno);
  const Cost test = rel->tuples * kKeyFilterOperators * cpu_operator_cost;
  const Cost lookups =
      (kFilteredLookupOperators + passing * rel->tuples * kFoundRowOperators) * cpu_operator_cost;
  const Cost skipping = (1 - passing) * (1 - kTopRowsScanShare) * scan - test;
  return (1 - passing) * per_rows +
         (column && table.has_index(*column) ? std::max(skipping, scan - lookups) : skipping);
}

std::optional<Cost> saving_at(const Path* path, int position, double passing) {
  call(check_stack_depth);
  if (position < 0 || position >= list_length(path->pathtarget->exprs)) return std::nullopt;
  const Expr* target = argument(path->pathtarget->exprs, position);
  const Var* column = plain_column(target);
  std::optional<Cost> saving;
  if (const auto* append = NODE_IF(AppendPath, path)) {
    for (const Path* child : Items<Path>(append->subpaths)) {
      if (const std::optional<Cost> part = saving_at(child, position, passing))
        saving = saving.value_or(0) + *part;
    }
  } else if (column == nullptr) {
    return std::nullopt;
  } else if (const auto* projection = NODE_IF(ProjectionPath, path)) {
    saving = filter_saving(projection->subpath, target, passing);
  } else if (const auto* subquery = NODE_IF(SubqueryScanPath, path)) {
    saving = saving_at(subquery->subpath, column->varattno - 1, passing);
  } else if (const EnginePath* engine = EnginePath::of(path)) {
    for (int i = 0; !saving && i < list_length(engine->custom.custom_paths); ++i) {
      const auto [own_cost, child_share] = engine->filterable[i];
      if (own_cost == 0) continue;
      saving = filter_saving(static_cast<Path*>(list_nth(engine->custom.custom_paths, i)), target,
                             passing);
      if (saving) saving = (1 - passing) * own_cost + (*saving > 0 ? child_share : 1) * *saving;
    }
  } else if (const std::optional<ScanPlan::Kind> kind = scan_kind_of(path)) {
    if (kind == ScanPlan::Kind::Rows) saving = scan_saving(path, *column, passing);
    if (kind == ScanPlan::Kind::Aggregates) {
      saving = (1 - passing) * (path->total_cost - path->startup_cost - batches_of(path).saving);
    }
  }
  return saving;
}

bool reads_other_columns(Node* node, void* context) {
  if (const auto* var = NODE_IF(Var, node)) return var->varno != OUTER_VAR;
  return node != nullptr &&
         (IsA(node, PlaceHolderVar) || walk_expression(node, reads_other_columns, context));
}

/// EXPLAIN cannot name the fields of such a record if it comes through a custom scan.
bool has_anonymous_record(const Path* path) {
  for (const Expr* target : Items<Expr>(path->pathtarget->exprs)) {
    const auto* column = NODE_IF(Var, target);
    if (column != nullptr && column->vartype == RECORDOID) return true;
  }
  return false;
}

OperatorInput upper_stage_input(const RelOptInfo* rel, const List* paths) {
  OperatorInput input =
      OperatorInput::cheapest(paths, TableInfo::of(rel) == nullptr || !needs_opaque_column(rel) ||
                                         !computes_on_vectors(rel->reltarget->exprs));
  // Its outputs are computed on vectors, or once for each distinct value.
  constexpr double kSparedShare = 0.5;
  if (input.path != nullptr)
    input.cost -= kSparedShare * input.path->rows * input.path->pathtarget->cost.per_tuple;
  return input;
}

}  // namespace

EnginePath* EnginePath::make(const char* name, CompletePlan complete_plan, RelOptInfo* rel,
                             PathTarget* target, List* children, List* details) {
  auto* made =
      reinterpret_cast<EnginePath*>(call([] { return newNode(sizeof(EnginePath), T_CustomPath); }));
  made->name = name;
  made->complete_plan = complete_plan;
  CustomPath& custom = made->custom;
  custom.path.pathtype = T_CustomScan;
  custom.path.parent = rel;
  custom.path.pathtarget = target;
  custom.flags = CUSTOMPATH_SUPPORT_PROJECTION;
  custom.custom_paths = children;
  custom.custom_private = details;
  custom.methods = &kEnginePathMethods;
  for (const Path* child : Items<Path>(children))
    compat::add_disabled_nodes_of(child, &custom.path);
  return made;
}

const EnginePath* EnginePath::of(const Path* path) {
  const auto* custom = NODE_IF(CustomPath, path);
  return custom != nullptr && custom->methods == &kEnginePathMethods
             ? reinterpret_cast<const EnginePath*>(path)
             : nullptr;
}

OperatorInput OperatorInput::cheapest(const List* paths, bool needs_batches) {
  OperatorInput best;
  for (Path* path : Items<Path>(paths)) {
    if (path->param_info != nullptr || has_anonymous_record(path)) continue;
    const Batches batches = batches_of(path);
    const double operators =
        kTupleOperators + kTupleValueOperators * list_length(path->pathtarget->exprs);
    const Cost converting =
        std::max(0.0, path->rows - batches.rows) * operators * cpu_operator_cost;
    const Cost cost = path->total_cost - batches.saving + converting;
    const bool is_better =
        best.path == nullptr || std::pair(compat::disabled_nodes(path), cost) <
                                    std::pair(compat::disabled_nodes(best.path), best.cost);
    if (is_better && (batches.rows != 0 || !needs_batches)) best = {path, cost, converting};
  }
  return best;
}

OperatorInput OperatorInput::of_upper_stage(const RelOptInfo* rel) {
  return upper_stage_input(rel, rel->pathlist);
}

OperatorInput OperatorInput::of_ordered_stage(const RelOptInfo* rel) {
  // PostgreSQL has offered the input's sorted paths to the ordered stage as they are, and
  // add_path() may have freed them. Their memory is still the planner's, and whether or not it has
  // been used again, it does not pass for an unsorted path of `rel`.
  std::vector<Path*> unsorted;
  for (Path* path : Items<Path>(rel->pathlist)) {
    const bool may_give_batches = IsA(path, ForeignPath) || IsA(path, CustomPath) ||
                                  IsA(path, ProjectionPath) || IsA(path, AppendPath) ||
                                  IsA(path, SubqueryScanPath);
    if (may_give_batches && path->parent == rel && path->pathkeys == NIL) unsorted.push_back(path);
  }
  List* paths = NIL;
  for (Path* path : unsorted) paths = call(lappend, paths, path);
  return upper_stage_input(rel, paths);
}

std::optional<Cost> filter_saving(const Path* path, const Expr* key, double passing) {
  const Var* column = plain_column(key);
  return saving_at(path, position_in(path, column != nullptr ? &column->xpr : key), passing);
}

std::optional<List*> in_terms_of(const Path* child, List* expressions) {
  Node* translated = refer_to_columns(expressions, child->pathtarget->exprs);
  return call(reads_other_columns, translated, nullptr) ? std::nullopt
                                                        : std::optional(NODE_IF(List, translated));
}

List* columns_of(const Path* child) {
  return call([child] {
    List* columns = NIL;
    for (Node* column : Items<Node>(child->pathtarget->exprs)) {
      const auto number = static_cast<AttrNumber>(list_length(columns) + 1);
      columns = lappend(columns, makeVar(OUTER_VAR, number, exprType(column), exprTypmod(column),
                                         exprCollation(column), 0));
    }
    return columns;
  });
}

std::optional<List*> keys_in_terms_of(const Path* child, const List* keys) {
  const PathTarget& target = *child->pathtarget;
  const std::span<const Index> references(
      target.sortgrouprefs, target.sortgrouprefs != nullptr ? list_length(target.exprs) : 0);
  auto* copies = static_cast<List*>(call(copyObjectImpl, keys));
  for (SortGroupClause* key : Items<SortGroupClause>(copies)) {
    const auto found = std::ranges::find(references, key->tleSortGroupRef);
    if (found == references.end()) return std::nullopt;
    key->tleSortGroupRef = found - references.begin() + 1;
  }
  return copies;
}

bool may_reorder_rows(const PlannerInfo* root) {
  const Query& query = *root->parse;
  return pushdown_enabled() && query.commandType == CMD_SELECT && query.setOperations == nullptr &&
         !query.hasTargetSRFs && root->rowMarks == NIL;
}

void add_ordered_path(PlannerInfo* root, RelOptInfo* ordered, Path* path) {
  PathTarget* target = root->upper_targets[UPPERREL_ORDERED];
  if (path->pathtarget != target)
    path = call(apply_projection_to_path, root, ordered, path, target);
  call(add_path, ordered, path);
}

bool computes_on_vectors(const List* expressions) {
  for (Expr* expression : Items<Expr>(expressions)) {
    const auto* placeholder = NODE_IF(PlaceHolderVar, expression);
    // A scan computes the placeholders of its own table, such as those of derived columns.
    if (placeholder != nullptr && bms_membership(placeholder->phrels) == BMS_SINGLETON) continue;
    if (placeholder != nullptr) expression = placeholder->phexpr;
    if (!IsA(expression, Var) && !IsA(expression, Const) &&
        !planning_compiler().compile_each(call(lappend, NIL, expression))) {
      return false;
    }
  }
  return true;
}

List* targets_of_children(const CustomScan& scan) {
  return call([&] {
    List* targets = NIL;
    for (const Plan* child : Items<Plan>(scan.custom_plans)) {
      for (const TargetEntry* target : Items<TargetEntry>(child->targetlist)) {
        const auto number = static_cast<AttrNumber>(list_length(targets) + 1);
        targets = lappend(targets, makeTargetEntry(static_cast<Expr*>(copyObjectImpl(target->expr)),
                                                   number, nullptr, false));
      }
    }
    return targets;
  });
}

}  // namespace raw_fdw::pg

#include "pg/planner/engine_path.h"

#include "pg/compiler/aggregates.h"
#include "pg/compiler/nodes.h"
#include "pg/planner/scan_path.h"
#include "pg/planner/table_info.h"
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

bool scans_into_batches(const RelOptInfo* rel) {
  for (const Expr* target : Items<Expr>(rel->reltarget->exprs)) {
    if (is_opaque_column(target)) return false;
  }
  const TableInfo& table = *TableInfo::of(rel);
  return table.local == NIL && !table.reads_mostly_deferred(rel, rel->reltarget->exprs);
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

struct ChildColumns {
  List* expressions;
  bool is_complete = true;  ///< Cleared when an expression needs what the child does not give.
};

Node* refer_to_child(Node* node, ChildColumns* child) {
  if (node == nullptr) return nullptr;
  for (int i = 0; !IsA(node, Const) && i < list_length(child->expressions); ++i) {
    if (!equal(node, list_nth(child->expressions, i))) continue;
    return as_node(makeVar(OUTER_VAR, static_cast<AttrNumber>(i + 1), exprType(node),
                           exprTypmod(node), exprCollation(node), 0));
  }
  if (IsA(node, Var) || IsA(node, PlaceHolderVar)) child->is_complete = false;
  return mutate_expression(node, refer_to_child, child);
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
  return made;
}

const EnginePath* EnginePath::of(const Path* path) {
  const auto* custom = NODE_IF(CustomPath, path);
  return custom != nullptr && custom->methods == &kEnginePathMethods
             ? reinterpret_cast<const EnginePath*>(path)
             : nullptr;
}

OperatorInput OperatorInput::cheapest(const RelOptInfo* rel, bool needs_batches) {
  OperatorInput best;
  // EXPLAIN cannot name the fields of an anonymous record that comes through a custom scan.
  for (const Expr* target : Items<Expr>(rel->reltarget->exprs)) {
    const auto* column = NODE_IF(Var, target);
    if (column != nullptr && column->vartype == RECORDOID) return best;
  }
  for (Path* path : Items<Path>(rel->pathlist)) {
    if (path->param_info != nullptr) continue;
    const Batches batches = batches_of(path);
    const double operators =
        kTupleOperators + kTupleValueOperators * list_length(path->pathtarget->exprs);
    const Cost converting =
        std::max(0.0, path->rows - batches.rows) * operators * cpu_operator_cost;
    const Cost cost = path->total_cost - batches.saving + converting;
    if ((batches.rows != 0 || !needs_batches) && (best.path == nullptr || cost < best.cost)) {
      best = {path, cost, converting};
    }
  }
  return best;
}

std::optional<Cost> filter_saving(const Path* path, const Expr* key, double passing) {
  const Var* column = plain_column(key);
  return saving_at(path, position_in(path, column != nullptr ? &column->xpr : key), passing);
}

std::optional<List*> in_terms_of(const Path* child, List* expressions) {
  ChildColumns columns{child->pathtarget->exprs};
  auto* translated = reinterpret_cast<List*>(call(refer_to_child, as_node(expressions), &columns));
  return columns.is_complete ? std::optional(translated) : std::nullopt;
}

bool computes_on_vectors(const List* expressions) {
  for (Expr* expression : Items<Expr>(expressions)) {
    const auto* placeholder = NODE_IF(PlaceHolderVar, expression);
    // A scan computes the placeholders of its own table, such as those of derived columns.
    if (placeholder != nullptr && bms_membership(placeholder->phrels) == BMS_SINGLETON) continue;
    if (placeholder != nullptr) expression = placeholder->phexpr;
    if (!IsA(expression, Var) && !IsA(expression, Const) &&
        !Compiler(planning_scope(), nullptr).compile(expression)) {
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

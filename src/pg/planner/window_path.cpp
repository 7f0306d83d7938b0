#include "pg/planner/window_path.h"

#include "pg/api/guard.h"
#include "pg/compat/queries.h"
#include "pg/compiler/failure.h"
#include "pg/compiler/nodes.h"
#include "pg/compiler/windows.h"
#include "pg/planner/engine_path.h"
#include "pg/planner/sort_path.h"

namespace raw_fdw::pg {
namespace {

// In units of cpu_operator_cost.
constexpr double kWindowSetUpOperators = 10'000;
constexpr double kWindowFunctionOperators = 0.5;

/// A path's private List has the encoded plan, the functions as the query has them, and the qual.
void complete_window_plan(const CustomPath& path, CustomScan& scan) {
  scan.custom_private = sublist(path.custom_private, 0);
  scan.custom_scan_tlist = targets_of_children(scan);
  call([&] {
    for (Expr* function : Items<Expr>(sublist(path.custom_private, 1))) {
      const auto number = static_cast<AttrNumber>(list_length(scan.custom_scan_tlist) + 1);
      scan.custom_scan_tlist = lappend(
          scan.custom_scan_tlist,
          makeTargetEntry(static_cast<Expr*>(copyObjectImpl(function)), number, nullptr, false));
    }
  });
  scan.scan.plan.qual = sublist(path.custom_private, 2);
  // PostgreSQL must see that the plan depends on the parameters and functions in the arguments.
  scan.custom_exprs = scan_constants_in(CustomWindowPlan::decode(scan.custom_private).functions);
}

/// Returns a copy of `clause` for a CustomWindowPlan, or null if the child lacks a key.
WindowClause* clause_in_terms_of(const Path* child, const WindowClause* clause) {
  const std::optional<List*> partition = keys_in_terms_of(child, clause->partitionClause);
  const std::optional<List*> order = keys_in_terms_of(child, clause->orderClause);
  if (!partition || !order) return nullptr;
  auto* copy = static_cast<WindowClause*>(call(copyObjectImpl, clause));
  copy->partitionClause = *partition;
  copy->orderClause = *order;
  if (List** conditions = compat::own_run_conditions(copy)) *conditions = NIL;
  return copy;
}

bool is_rank(const Expr* expression) {
  const auto* function = NODE_IF(WindowFunc, expression);
  return function != nullptr &&
         (function->winfnoid == F_ROW_NUMBER || function->winfnoid == F_RANK_ ||
          function->winfnoid == F_DENSE_RANK_);
}

/// Returns the limit that one of the `conditions` puts on a rank, if all `functions` are ranks.
/// Those do not depend on later rows.
std::optional<GroupLimit> rank_limit(const List* functions, const List* conditions) {
  for (const Expr* function : Items<Expr>(functions)) {
    if (!is_rank(function)) return std::nullopt;
  }
  for (const Expr* condition : Items<Expr>(conditions)) {
    const auto* test = NODE_IF(OpExpr, condition);
    if (test == nullptr || list_length(test->args) != 2) continue;
    const int side = is_rank(argument(test->args, 0)) ? 0 : 1;
    const auto* rank = NODE_IF(WindowFunc, argument(test->args, side));
    const std::optional<int64_t> bound = integer_constant_of(argument(test->args, 1 - side));
    const std::string_view op =
        builtin_operator_name(side == 0 ? test->opno : call(get_commutator, test->opno));
    if (rank == nullptr || !bound || (op != "<" && op != "<=") ||
        *bound > int64_t{GroupLimit::kMaxRows})
      continue;
    return GroupLimit{static_cast<size_t>(*bound <= 1 ? 1 : *bound - (op == "<" ? 1 : 0)),
                      rank->winfnoid == F_DENSE_RANK_};
  }
  return std::nullopt;
}

struct WindowOffer {
  const char* name;
  OperatorInput child;
  CustomWindowPlan plan;
  PathTarget* target;
  double rows;
  List* functions = NIL;  ///< As the query has them.
  List* conditions = NIL;
};

void offer_windows(RelOptInfo* output, WindowOffer offer) {
  CustomWindowPlan& plan = offer.plan;
  const std::optional<CompiledWindows> windows =
      compile_windows(plan.functions, plan.clauses, plan.columns, plan.columns);
  if (!windows) return;
  if (windows->stages.size() != 1) plan.limit.reset();
  EnginePath* made = EnginePath::make(
      offer.name, complete_window_plan, output, offer.target, call(lappend, NIL, offer.child.path),
      list_of_lists({plan.encode(), offer.functions, offer.conditions}));
  Path& path = made->custom.path;
  const double rows = offer.child.path->rows;
  path.rows = offer.rows;
  path.startup_cost = offer.child.cost + kWindowSetUpOperators * cpu_operator_cost;
  for (const WindowPlan& stage : windows->stages) {
    path.startup_cost += sorting_cost(rows, static_cast<int>(stage.columns),
                                      static_cast<int>(stage.order.keys.size()));
  }
  made->handover = path.rows * cpu_tuple_cost;
  path.total_cost =
      path.startup_cost + made->handover +
      rows * list_length(plan.functions) * kWindowFunctionOperators * cpu_operator_cost;
  call(add_path, output, &path);
}

}  // namespace

List* CustomWindowPlan::encode() const {
  List* numbers = NIL;
  if (limit) {
    numbers = call(lappend_int, call(lappend_int, NIL, static_cast<int>(limit->rows)),
                   limit->counts_peers_once ? 1 : 0);
  }
  return list_of_lists({columns, functions, clauses, numbers});
}

CustomWindowPlan CustomWindowPlan::decode(const List* encoded) {
  CustomWindowPlan plan{sublist(encoded, 0), sublist(encoded, 1), sublist(encoded, 2)};
  if (const List* numbers = sublist(encoded, 3)) {
    plan.limit = {static_cast<size_t>(list_nth_int(numbers, 0)), list_nth_int(numbers, 1) != 0};
  }
  return plan;
}

void add_window_path(PlannerInfo* root, RelOptInfo* input, RelOptInfo* output) {
  if (!enable_sort || !may_reorder_rows(root)) return;
  const OperatorInput child = OperatorInput::of_upper_stage(input);
  if (child.path == nullptr) return;
  WindowOffer offer{kWindowScanName,
                    child,
                    {columns_of(child.path)},
                    root->upper_targets[UPPERREL_WINDOW],
                    child.path->rows};
  const List* clauses = root->parse->windowClause;
  const WindowFuncLists& found =
      *call(find_window_functions, as_node(root->processed_tlist), list_length(clauses));
  for (const WindowClause* clause : Items<WindowClause>(clauses)) {
    if (found.windowFuncs[clause->winref] == NIL) continue;
    WindowClause* own = clause_in_terms_of(child.path, clause);
    if (own == nullptr) return;
    offer.plan.clauses = call(lappend, offer.plan.clauses, own);
    const List* own_functions = found.windowFuncs[clause->winref];
    offer.functions = call(list_concat, offer.functions, own_functions);
    offer.conditions =
        call(list_concat, offer.conditions, call(compat::run_conditions, clause, own_functions));
  }
  const std::optional<List*> functions = in_terms_of(child.path, offer.functions);
  if (!functions || call(contain_subplans, as_node(offer.functions))) return;
  call(fix_opfuncids, as_node(*functions));
  // PostgreSQL may stop early for a limit or a condition, and never evaluate the later arguments.
  for (WindowFunc* function : Items<WindowFunc>(*functions)) {
    compat::clear_run_conditions(function);
    const bool is_safe =
        can_only_overflow(function->args) && can_only_overflow(function->aggfilter);
    if (!is_safe && (offer.conditions != NIL || root->tuple_fraction > 0)) return;
  }
  offer.plan.functions = *functions;
  offer.plan.limit = rank_limit(offer.functions, offer.conditions);
  offer_windows(output, offer);
}

void add_distinct_on_path(PlannerInfo* root, RelOptInfo* input, RelOptInfo* output) {
  const Query& query = *root->parse;
  if (!query.hasDistinctOn || !enable_sort || !may_reorder_rows(root)) return;
  const OperatorInput child = OperatorInput::of_upper_stage(input);
  if (child.path == nullptr) return;
  WindowClause* wanted = call([] { return makeNode(WindowClause); });
  wanted->partitionClause = query.distinctClause;
  wanted->orderClause = call(list_difference, query.sortClause, query.distinctClause);
  WindowClause* own = clause_in_terms_of(child.path, wanted);
  if (own == nullptr) return;
  List* keys = call(get_sortgrouplist_exprs, query.distinctClause, query.targetList);
  offer_windows(output,
                {kDistinctOnScanName,
                 child,
                 {.columns = columns_of(child.path),
                  .clauses = call(lappend, NIL, own),
                  .limit = GroupLimit{1}},
                 child.path->pathtarget,
                 call(estimate_num_groups, root, keys, child.path->rows, nullptr, nullptr)});
}

}  // namespace raw_fdw::pg

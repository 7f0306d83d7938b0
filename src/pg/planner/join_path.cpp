#include "pg/planner/join_path.h"

#include "pg/compiler/known_aggregates.h"
#include "pg/compiler/nodes.h"
#include "pg/planner/engine_path.h"
#include "pg/planner/join_columns.h"
#include "pg/planner/join_conditions.h"
#include "pg/server/settings.h"

namespace raw_fdw::pg {
namespace {

// The costs of a join's steps, in units of cpu_operator_cost, from timing each.
constexpr double kBuildOperators = 1.5;       // To index a row of the build side.
constexpr double kStoreOperators = 0.6;       // To store one of its values.
constexpr double kProbeOperators = 0.4;       // To look a row up in a table that is in the cache.
constexpr double kCacheMissOperators = 1;     // What a larger table adds to that.
constexpr double kSearchOperators = 0.3;      // For each step of sorting or searching ranges.
constexpr double kPairOperators = 0.2;        // To list a candidate.
constexpr double kOutputOperators = 0.15;     // To fetch a value for it.
constexpr double kSpillOperators = 2;         // To partition a value, write it and read it back.
constexpr double kHandoverOperators = 2;      // To hand a row of the result to PostgreSQL.
constexpr double kBackendTestOperators = 10;  // To hand a pair to PostgreSQL.
constexpr double kVectorTestFactor =
    0.15;  // A condition's cost on vectors, relative to PostgreSQL's.
constexpr double kCachedRows = 256 << 10;

/// One path, with all that its costs follow from.
struct JoinCandidate {
  const JoinOffer& offer;
  OperatorInput left;
  OperatorInput right;
  JoinConditions conditions;
};

void complete_join_plan(const CustomPath& path, CustomScan& scan) {
  scan.custom_private = sublist(path.custom_private, 0);
  List* spellings = sublist(path.custom_private, 2);
  scan.custom_exprs = respell_columns(sublist(path.custom_private, 1), spellings);
  scan.custom_scan_tlist = respell_columns(targets_of_children(scan), spellings);
}

int width_of(const Path* path) { return list_length(path->pathtarget->exprs); }

/// Estimates the pairs that the join's index gives.
double candidate_pairs(const JoinCandidate& join) {
  const JoinOffer& offer = join.offer;
  const CustomJoinPlan& plan = join.conditions.plan;
  const Path* left = join.left.path;
  const Path* right = join.right.path;
  if (plan.left_keys == NIL) {
    const double all = left->rows * right->rows;
    if (plan.range_value == nullptr) return all;
    return all * (plan.lower_bound != nullptr && plan.upper_bound != nullptr
                      ? DEFAULT_RANGE_INEQ_SEL
                      : DEFAULT_INEQ_SEL);
  }
  if (offer.type == JOIN_INNER && plan.conditions == NIL) return offer.rel->rows;
  SpecialJoinInfo inner{};
  inner.type = T_SpecialJoinInfo;
  inner.min_lefthand = inner.syn_lefthand = left->parent->relids;
  inner.min_righthand = inner.syn_righthand = right->parent->relids;
  inner.jointype = JOIN_INNER;
  const double pairs = left->rows * right->rows *
                       call(clauselist_selectivity, offer.root, join.conditions.key_restrictions, 0,
                            JOIN_INNER, &inner);
  return offer.type == JOIN_INNER ? std::max(pairs, offer.rel->rows) : pairs;
}

/// The cost of testing one row. PostgreSQL tests only those that pass the conditions on vectors.
QualCost cost_of_tests(const JoinOffer& offer, List* conditions) {
  QualCost cost{};
  if (conditions == NIL) return cost;
  call(cost_qual_eval, &cost, conditions, offer.root);
  List* on_vectors = NIL;
  for (Expr* condition : Items<Expr>(conditions)) {
    if (!Compiler(planning_scope(), nullptr).compile(condition)) break;
    on_vectors = call(lappend, on_vectors, condition);
  }
  const double tested_share = list_length(on_vectors) == list_length(conditions)
                                  ? 0
                                  : call(clauselist_selectivity, offer.root, on_vectors, 0,
                                         offer.extra->sjinfo->jointype, offer.extra->sjinfo);
  cost.per_tuple = cost.per_tuple * kVectorTestFactor +
                   tested_share * (cost.per_tuple + kBackendTestOperators * cpu_operator_cost);
  return cost;
}

/// Returns what the best of the join's sideways filters spares of the left side, if any reaches a
/// scan.
std::optional<Cost> best_filter_saving(const JoinCandidate& join, double passing) {
  const CustomJoinPlan& plan = join.conditions.plan;
  if (plan.kind.lone_rows[kLeft] == LoneRows::Unmatched) return std::nullopt;
  if (plan.range_value != nullptr) return filter_saving(join.left.path, plan.range_value, passing);
  std::optional<Cost> best;
  for (const Expr* key : Items<Expr>(plan.left_keys))
    best = std::max(best, filter_saving(join.left.path, key, passing));
  return best;
}

void set_join_costs(const JoinCandidate& join, EnginePath& made) {
  const CustomJoinPlan& plan = join.conditions.plan;
  const Path* left = join.left.path;
  const Path* right = join.right.path;
  Path& path = made.custom.path;
  path.rows = join.offer.rel->rows;

  double pairs = candidate_pairs(join);
  const double passing = std::min(1.0, pairs / std::max(left->rows, 1.0));
  const double steps =
      plan.range_value != nullptr ? kSearchOperators * std::log2(right->rows + 1) : 0;
  const double table_bytes = right->rows * (right->pathtarget->width + 8.0 * width_of(right) + 24);
  const bool spills =
      table_bytes > static_cast<double>(get_hash_memory_limit() + operator_memory());
  const double spilling = spills ? kSpillOperators : 0;
  const Cost building = right->rows *
                        (kBuildOperators + steps + (kStoreOperators + spilling) * width_of(right)) *
                        cpu_operator_cost;
  Cost probing =
      left->rows * cpu_operator_cost *
      (kProbeOperators + steps + kCacheMissOperators * right->rows / (right->rows + kCachedRows) +
       spilling * width_of(left));

  // A filter that removes few rows is soon left untested.
  Cost left_cost = join.left.cost;
  double left_share = 1;
  const std::optional<Cost> saving = spills ? std::nullopt : best_filter_saving(join, passing);
  if (saving && *saving + (1 - passing) * (probing + join.left.conversion_cost) > 0) {
    left_cost -= std::min(*saving + (1 - passing) * join.left.conversion_cost, left_cost);
    left_share = passing;
    probing *= passing;
  }

  // The blocks of the left side have no index of ranges.
  if (spills && plan.left_keys == NIL && plan.kind.lone_rows[kLeft] != LoneRows::None)
    pairs = std::max(pairs, left->rows * right->rows);
  // Without pairs to give, the first match settles a row.
  if (!plan.kind.gives_pairs && plan.left_keys != NIL)
    pairs = std::min(pairs, 2 * (left->rows + right->rows));
  // PostgreSQL expects a ninth of all pairs to lie within two bounds.
  const double given = plan.range_value != nullptr
                           ? std::min(path.rows, pairs + left->rows + right->rows)
                           : path.rows;
  const QualCost conditions = cost_of_tests(join.offer, plan.conditions);
  const QualCost filter = cost_of_tests(join.offer, plan.filter);
  const Cost matching = pairs * (kPairOperators * cpu_operator_cost + conditions.per_tuple) +
                        (plan.filter != NIL ? std::max(pairs, given) * filter.per_tuple : 0) +
                        given * (kOutputOperators * width_of(&path) * cpu_operator_cost +
                                 path.pathtarget->cost.per_tuple);

  made.handover = given * kHandoverOperators * cpu_operator_cost;
  const Cost before_probing = join.right.cost + building + conditions.startup + filter.startup +
                              path.pathtarget->cost.startup;
  path.total_cost = before_probing + left_cost + probing + matching + made.handover;
  const bool streams =
      !spills && (plan.kind.gives_pairs || plan.kind.lone_rows[kRight] != LoneRows::Unmatched);
  path.startup_cost = streams ? before_probing + std::min(left->startup_cost, left_cost)
                              : path.total_cost - made.handover;
  if (plan.kind.lone_rows[kRight] != LoneRows::Unmatched)
    made.filterable[kLeft] = {probing + matching, left_share};
  if (plan.kind.lone_rows[kLeft] != LoneRows::Unmatched)
    made.filterable[kRight] = {building + matching, 1};
}

void add_join_path(const JoinOffer& offer, const OperatorInput& left, const OperatorInput& right,
                   JoinKind kind) {
  JoinCandidate join{offer, left, right, JoinConditions::of(offer, left.path, right.path)};
  CustomJoinPlan& plan = join.conditions.plan;
  plan.kind = kind;
  // PostgreSQL refuses a full join without keys, and so must the engine.
  if (plan.left_keys != NIL ? !enable_hashjoin : !enable_nestloop || offer.type == JOIN_FULL)
    return;
  if (call(contain_volatile_functions, as_node(plan.conditions)) ||
      call(contain_volatile_functions, as_node(plan.filter))) {
    return;
  }
  const std::optional<List*> spellings = spell_columns(offer.rel, left.path, right.path);
  if (!spellings) return;
  List* children = call([&] { return lappend(lappend(NIL, left.path), right.path); });
  EnginePath* made =
      EnginePath::make(kJoinScanName, complete_join_plan, offer.rel, offer.rel->reltarget, children,
                       list_of_lists({plan.encode_kind(), plan.expressions(), *spellings}));
  set_join_costs(join, *made);
  call(add_path, offer.rel, &made->custom.path);
}

}  // namespace

bool may_join_in_engine(const PlannerInfo* root) {
  const CmdType command = root->parse->commandType;
  return joins_enabled() && root->rowMarks == NIL &&
         (command == CMD_SELECT || command == CMD_INSERT);
}

void add_join_paths(const JoinOffer* offer) {
  using enum LoneRows;
  // The other types are further ways to do a semi or an anti join.
  constexpr std::array kTypes = {JOIN_INNER, JOIN_LEFT, JOIN_RIGHT,
                                 JOIN_FULL,  JOIN_SEMI, JOIN_ANTI};
  if (!may_join_in_engine(offer->root) || offer->rel->lateral_relids != nullptr ||
      std::ranges::find(kTypes, offer->type) == kTypes.end() ||
      !reads_raw_table(offer->root, offer->rel)) {
    return;
  }
  // PostgreSQL puts a one-time filter only above its own joins.
  for (const RestrictInfo* restriction : Items<RestrictInfo>(offer->extra->restrictlist)) {
    if (restriction->pseudoconstant) return;
  }
  const OperatorInput outer = OperatorInput::cheapest(offer->outer->pathlist, false);
  const OperatorInput inner = OperatorInput::cheapest(offer->inner->pathlist, false);
  if (outer.path == nullptr || inner.path == nullptr ||
      width_of(outer.path) + width_of(inner.path) > MaxTupleAttributeNumber) {
    return;
  }

  // PostgreSQL offers both orders of the sides, except for semi and anti joins.
  const JoinType type = offer->type;
  if (type == JOIN_SEMI || type == JOIN_ANTI) {
    const LoneRows rows = type == JOIN_SEMI ? Matched : Unmatched;
    add_join_path(*offer, outer, inner, {false, {rows, None}});
    add_join_path(*offer, inner, outer, {false, {None, rows}});
    return;
  }
  const auto rows_if = [type](JoinType own) {
    return type == own || type == JOIN_FULL ? Unmatched : None;
  };
  add_join_path(*offer, outer, inner, {true, {rows_if(JOIN_LEFT), rows_if(JOIN_RIGHT)}});
}

}  // namespace raw_fdw::pg

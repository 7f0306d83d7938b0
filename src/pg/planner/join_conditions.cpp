#include "pg/planner/join_conditions.h"

#include "pg/compiler/failure.h"
#include "pg/compiler/known_aggregates.h"
#include "pg/compiler/nodes.h"
#include "pg/planner/engine_path.h"
#include "pg/planner/table_info.h"
#include "pg/values/vector_datum.h"

namespace raw_fdw::pg {
namespace {

/// A comparison of a value of the left side with one of the right, which vectors compare alike.
struct SideComparison {
  Expr* left;
  Expr* right;
  int64_t orderings;
  Domain domain;
};

bool is_computed_from(const Path* side, Expr* expression) {
  if (const Var* column = plain_column(expression)) return !is_opaque_column(&column->xpr);
  const std::optional<List*> translated = in_terms_of(side, call(lappend, NIL, expression));
  return translated && planning_compiler().compile(argument(*translated, 0));
}

std::optional<SideComparison> compare_sides(const RestrictInfo& restriction, const Path* left,
                                            const Path* right) {
  const auto* comparison = NODE_IF(OpExpr, restriction.clause);
  if (!restriction.can_join || comparison == nullptr) return std::nullopt;
  const auto joins = [&restriction](const Path* first, const Path* second) {
    return bms_is_subset(restriction.left_relids, first->parent->relids) &&
           bms_is_subset(restriction.right_relids, second->parent->relids);
  };
  const bool is_commuted = joins(right, left);
  if (!is_commuted && !joins(left, right)) return std::nullopt;

  Expr* first = argument(comparison->args, 0);
  Expr* second = argument(comparison->args, 1);
  const TypeKind kind = kind_of_expression(first);
  const TypeKind other_kind = kind_of_expression(second);
  std::optional<int64_t> orderings =
      comparison_orderings(comparison->opno, comparison->inputcollid, kind, other_kind);
  // Dates and timestamps count in different units.
  if (!orderings || (kind != other_kind && kind >= TypeKind::Date)) return std::nullopt;
  if (is_commuted) {
    std::swap(first, second);
    orderings = (*orderings & kEqual) | (*orderings & kLess) << 2 | (*orderings & kGreater) >> 2;
  }
  if (!is_computed_from(left, first) || !is_computed_from(right, second)) return std::nullopt;
  return SideComparison{first, second, *orderings, domain_of(kind)};
}

/// Takes the bounds of a value that has two, or else of the first that has one.
void choose_range(std::span<const SideComparison> inequalities, CustomJoinPlan& plan) {
  for (const SideComparison& candidate : inequalities) {
    std::array<Expr*, 2> bounds{};
    for (const SideComparison& other : inequalities) {
      Expr*& bound = bounds[(other.orderings & kGreater) != 0 ? 0 : 1];
      if (bound == nullptr && call(equal, other.left, candidate.left)) bound = other.right;
    }
    const bool has_both = bounds[0] != nullptr && bounds[1] != nullptr;
    if (plan.range_value != nullptr && !has_both) continue;
    plan.range_value = candidate.left;
    plan.lower_bound = bounds[0];
    plan.upper_bound = bounds[1];
    if (has_both) return;
  }
}

}  // namespace

JoinConditions JoinConditions::of(const JoinOffer& offer, const Path* left, const Path* right) {
  JoinConditions sorted;
  CustomJoinPlan& plan = sorted.plan;
  std::vector<SideComparison> inequalities;
  std::array<bool, 2> is_guarded{};
  for (RestrictInfo* restriction : in_order_of_testing(offer.root, offer.extra->restrictlist)) {
    if (IS_OUTER_JOIN(offer.type) && RINFO_IS_PUSHED_DOWN(restriction, offer.rel->relids)) {
      plan.filter = call(lappend, plan.filter, restriction->clause);
      continue;
    }
    const std::optional<SideComparison> comparison = compare_sides(*restriction, left, right);
    if (comparison && comparison->orderings == kEqual &&
        OidIsValid(restriction->hashjoinoperator)) {
      plan.equalities = call(lappend, plan.equalities, restriction->clause);
      plan.left_keys = call(lappend, plan.left_keys, comparison->left);
      plan.right_keys = call(lappend, plan.right_keys, comparison->right);
      sorted.key_restrictions = call(lappend, sorted.key_restrictions, restriction);
      continue;
    }
    plan.conditions = call(lappend, plan.conditions, restriction->clause);
    // Ranges are computed for all rows, as an index scan's bounds are. So they must not be what an
    // earlier condition on one side is there to guard, and a division always may be.
    const auto is_safe = [&](const Expr* operand, Side side) {
      return is_guarded[side] ? cannot_fail(operand) : can_only_overflow(operand);
    };
    if (comparison && comparison->domain != Domain::String && is_safe(comparison->left, kLeft) &&
        is_safe(comparison->right, kRight) &&
        std::popcount(static_cast<uint64_t>(comparison->orderings & (kLess | kGreater))) == 1) {
      inequalities.push_back(*comparison);
    }
    is_guarded[kLeft] |= !bms_overlap(restriction->clause_relids, right->parent->relids);
    is_guarded[kRight] |= !bms_overlap(restriction->clause_relids, left->parent->relids);
  }
  if (plan.left_keys == NIL) choose_range(inequalities, plan);
  return sorted;
}

}  // namespace raw_fdw::pg

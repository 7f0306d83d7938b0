#pragma once

#include <optional>

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// A subquery as a further table of its outer query.
struct SubqueryJoin {
  RangeTblEntry* table;
  List* conditions;  ///< Those of the join.
  Expr* value;       ///< What takes the subquery's place above the join.
};

/// Returns the left join for a scalar subquery, if it has only aggregates and is correlated only by
/// equalities. `index` is the place that the table will have in the range table.
std::optional<SubqueryJoin> decorrelate(const PlannerInfo* root, const SubPlan& subplan, int index);

/// The condition `value NOT IN (subquery)`, for an uncorrelated subquery of one column.
struct NotIn {
  /// Returns nothing unless `condition` is one, or is `value <> ALL (subquery)`.
  static std::optional<NotIn> of(Node* condition);

  /// The anti join leaves the rows that equal no value of the subquery. Its `value` is the
  /// condition that remains: the subquery is empty, or neither it nor the row has a NULL. That
  /// takes a second pass over the subquery, which is planned here.
  std::optional<SubqueryJoin> as_anti_join(PlannerInfo* root, int index) const;

  const SubPlan* subplan;
  OpExpr* equality;  ///< Of `value` with the SubPlan's parameter.
  Expr* value;
};

}  // namespace raw_fdw::pg

#pragma once

#include "pg/planner/custom_join_plan.h"
#include "pg/planner/join_offer.h"

namespace raw_fdw::pg {

/// A join's restrictions, sorted into the parts of a plan.
struct JoinConditions {
  /// `left` and `right` are the paths of the sides. The plan's kind is left unset.
  static JoinConditions of(const JoinOffer& offer, const Path* left, const Path* right);

  CustomJoinPlan plan;
  List* key_restrictions = NIL;  ///< The RestrictInfos of the plan's equalities.
};

}  // namespace raw_fdw::pg

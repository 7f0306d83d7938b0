#pragma once

#include "engine/join/plan.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// What a custom scan that joins its two child plans is to do. The first child is the left side,
/// which probes, and the second the right side, which is built. The scan row is the output of the
/// first, followed by that of the second. All expressions are in the scan's custom_exprs, where
/// PostgreSQL adjusts them, and the scan has no qual.
struct CustomJoinPlan {
  JoinKind kind;

  List* equalities = NIL;  ///< Those that the keys come from, for EXPLAIN.
  List* left_keys = NIL;
  List* right_keys = NIL;

  // Only without keys; see RangeKeys. Each may be null.
  Expr* range_value = nullptr;
  Expr* lower_bound = nullptr;
  Expr* upper_bound = nullptr;

  List* conditions = NIL;  ///< What else two rows must satisfy in order to match.
  List* filter = NIL;      ///< What the rows of an outer or an anti join must satisfy afterwards.

  List* encode_kind() const;
  List* expressions() const;
  static CustomJoinPlan decode(const List* kind, const List* expressions);
};

}  // namespace raw_fdw::pg

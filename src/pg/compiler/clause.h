#pragma once

// Decides which conditions a Filter can evaluate. The planner asks whether a clause can be pushed
// down. The executor analyzes the same clause again, once the values of its parameters are known.

#include <optional>

#include "column/types.h"
#include "pg/table/definition.h"

namespace raw_fdw::pg {

/// A test of one column against a value that is the same for all rows of a scan.
struct ColumnTest {
  enum class Operator {
    Compare,
    Like,  ///< Only a pattern that is a prefix, or a plain string, is decided on vectors.
    StartsWith,
    IsTrue,  ///< IsTrue, IsFalse and IsNull have no operand.
    IsFalse,
    IsNull,
  };
  enum class Quantifier { None, Any, All };

  uint32_t column = 0;
  TypeKind kind = TypeKind::Other;
  /// Whether the column is derived by a cast, which may fail for a row that a condition guards.
  bool may_fail = false;
  Operator op = Operator::Compare;
  int64_t orderings = 0;  ///< For Compare, the set of Orderings for which the test is true.
  /// If set, the test is NOT (column op operand). With a quantifier, NOT applies to each element.
  bool negated = false;
  /// Whether a NULL makes the test false, as in IS TRUE, and not unknown.
  bool two_valued = false;
  Quantifier quantifier = Quantifier::None;
  Expr* operand = nullptr;  ///< An array if there is a quantifier.
  TypeKind operand_kind = TypeKind::Other;
};

/// Returns `clause` as a ColumnTest, if it is one. The clause must mention no table but `table`.
std::optional<ColumnTest> as_column_test(Expr* clause, const Definition& table);

/// How well a clause can be pushed down, from worst to best. A clause ranks as its worst part; scan
/// constants, AND, OR and NOT do not lower the rank.
enum class Pushability {
  None,
  Expression,   ///< The Compiler accepts it. It may raise an error for some row.
  ColumnTests,  ///< These are ColumnTests that never fail.
};

Pushability pushability(Expr* clause, const Definition& table);

/// Whether `clause` may be tested in the scan, and so before the `earlier` clauses that are left to
/// PostgreSQL. A clause that can fail must not overtake a clause that may be there to guard it.
inline bool may_push(Expr* clause, const Definition& table, const List* earlier) {
  return pushability(clause, table) >=
         (earlier == NIL ? Pushability::Expression : Pushability::ColumnTests);
}

}  // namespace raw_fdw::pg

#pragma once

// Which conditions a Filter can evaluate. The planner asks whether a clause is one; the executor
// takes the same clause apart again, once the values of its parameters are known.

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
    IsTrue,  ///< This and those below have no operand.
    IsFalse,
    IsNull,
  };
  enum class Quantifier { None, Any, All };

  uint32_t column = 0;
  TypeKind kind = TypeKind::Other;
  Operator op = Operator::Compare;
  int64_t orderings = 0;  ///< Those for which a comparison is true.
  /// The test is NOT (column op operand), for each element if there is a quantifier.
  bool negated = false;
  /// Whether a NULL makes the test false, as in IS TRUE, and not unknown.
  bool two_valued = false;
  Quantifier quantifier = Quantifier::None;
  Expr* operand = nullptr;  ///< An array if there is a quantifier.
  TypeKind operand_kind = TypeKind::Other;
};

/// `clause` as a ColumnTest of the table, which is the only one that it may mention.
std::optional<ColumnTest> as_column_test(Expr* clause, const Definition& table);

/// What the worst part of a clause is, apart from scan constants and AND, OR and NOT.
enum class Pushability {
  None,
  Expression,   ///< One that the Compiler takes. It may raise an error for some row.
  ColumnTests,  ///< These never fail, and zone maps can decide them.
};

Pushability pushability(Expr* clause, const Definition& table);

/// Whether `clause` may be tested in the scan, and so before the `earlier` ones that are left to
/// PostgreSQL. One that can fail must not overtake one that may be there to guard it.
inline bool may_push(Expr* clause, const Definition& table, const List* earlier) {
  return pushability(clause, table) >=
         (earlier == NIL ? Pushability::Expression : Pushability::ColumnTests);
}

}  // namespace raw_fdw::pg

#pragma once

// Which conditions a Filter can evaluate. The planner asks whether a clause is one; the executor
// takes the same clause apart again, once the values of its parameters are known.

#include <optional>

#include "column/types.h"
#include "pg/postgres.h"

namespace raw_fdw::pg {

/// A test of one column against a value that is the same for all rows of a scan.
struct ColumnTest {
  enum class Operator {
    Less,
    LessEqual,
    Equal,
    GreaterEqual,
    Greater,
    Like,  ///< Only a pattern that is a prefix, or a plain string, is decided on vectors.
    StartsWith,
    IsTrue,  ///< This and those below have no operand.
    IsFalse,
    IsNull,
  };
  enum class Quantifier { None, Any, All };

  AttrNumber attribute = 0;
  TypeKind kind = TypeKind::Other;
  Operator op = Operator::Equal;
  /// The test is NOT (column op operand), for each element if there is a quantifier.
  bool negated = false;
  /// Whether a NULL makes the test false, as in IS TRUE, and not unknown.
  bool two_valued = false;
  Quantifier quantifier = Quantifier::None;
  Expr* operand = nullptr;  ///< An array if there is a quantifier.
  TypeKind operand_kind = TypeKind::Other;
};

/// `clause` as a ColumnTest of `relation`, which is the only one that it may mention.
std::optional<ColumnTest> as_column_test(Expr* clause, Oid relation);

/// Whether `expression` has one value throughout a scan, and can be evaluated without a plan.
bool is_scan_constant(Expr* expression);

/// Whether `clause` consists of column tests and scan constants, joined by AND, OR and NOT.
bool is_pushable(Expr* clause, Oid relation);

/// The literal text of a LIKE pattern that is nothing else, or is that followed by %.
struct LikePrefix {
  std::string text;
  bool whole;  ///< No % follows.
};
std::optional<LikePrefix> like_prefix(std::string_view pattern);

}  // namespace raw_fdw::pg

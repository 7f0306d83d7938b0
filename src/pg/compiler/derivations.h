#pragma once

// Recognizes the expressions on jsonb and array columns that a scan can have as derived columns.

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "pg/table/definition.h"

namespace raw_fdw::pg {

/// An expression that is a derived column, if its Var is of the table that it was looked for in.
struct DerivableExpression {
  Expr* expression;
  const Var* source;
  Derivation derivation;
};

std::optional<DerivableExpression> as_derivable(const Expr* expression, const Definition& table);

/// What some expressions read of a table.
struct ColumnUses {
  /// The largest subexpressions that can be derived columns, with any repetitions.
  std::vector<DerivableExpression> derivable;
  /// The Vars of any table that lie outside those.
  std::vector<const Var*> others;

  /// Leaves out of `derivable` those whose source is read in another way too, or as part of a row.
  void keep_sole_uses();
};

/// Searches an expression, or a List of them. A subexpression that `is_wanted` refuses counts only
/// for its parts.
ColumnUses find_column_uses(const void* expressions, const Definition& table,
                            const std::function<bool(const DerivableExpression&)>& is_wanted = {});

/// A column of a scan.
struct ScanColumn {
  uint32_t number;
  ColumnType type;
  bool may_fail = false;  ///< See Derivation::may_fail().
};

/// Returns the derived column that `expression` is, if `table` has it. A definition that is only a
/// description takes any derivable expression, and makes up a number for one that it lacks.
std::optional<ScanColumn> derived_column_of(const Expr* expression, const Definition& table);
ScanColumn described_column(const Derivation& derivation, const Definition& table);

/// A table's definition for one scan, which gains the derived columns that the scan needs. It holds
/// their leases, so it must be part of an Owned.
class ScanDefinition {
 public:
  explicit ScanDefinition(Relation relation);

  /// Stays at one address.
  const Definition& get() const { return own_ ? *own_ : *plain_; }

  // These take an expression, or a List of them. No scan with this definition may exist meanwhile.
  void add_derived_columns(const void* expressions);
  void add_private_columns(const void* expressions);

 private:
  std::shared_ptr<const Definition> plain_;
  std::optional<Definition> own_;  ///< Absent if no column can be derived from the table's.
};

}  // namespace raw_fdw::pg

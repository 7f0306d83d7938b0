#pragma once

#include <optional>
#include <unordered_map>

#include "engine/filter.h"
#include "pg/compiler/clause.h"
#include "pg/table/definition.h"

namespace raw_fdw::pg {

/// Makes the Filter for a List of pushed clauses, using the current values of their parameters. A
/// nested loop binds once for each pass, so from the second call on the binder keeps the filters of
/// the clauses that cannot change.
class FilterBinder {
 public:
  /// The arguments must outlive the binder.
  FilterBinder(const List* clauses, const Definition& definition)
      : clauses_(clauses), definition_(definition) {}

  Filter bind(ExprContext* context);

 private:
  class Binding;

  /// What is kept of one clause between calls of bind().
  struct Memo {
    std::optional<ColumnTest> test;
    bool varies = true;
    std::optional<Filter> filter{};
  };

  const List* clauses_;
  const Definition& definition_;
  bool uses_memos_ = false;
  std::unordered_map<const Expr*, Memo> memos_;
};

}  // namespace raw_fdw::pg

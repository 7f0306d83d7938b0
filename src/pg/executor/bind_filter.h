#pragma once

#include <optional>
#include <unordered_map>

#include "engine/filter.h"
#include "pg/compiler/clause.h"
#include "pg/table/definition.h"

namespace raw_fdw::pg {

/// Makes the Filter for a List of pushed clauses, with their parameters as they are at the time.
/// From the second time on it remembers what does not change, for the sake of nested loops.
class FilterBinder {
 public:
  /// The arguments must outlive this.
  FilterBinder(const List* clauses, const Definition& definition)
      : clauses_(clauses), definition_(definition) {}

  Filter bind(ExprContext* context);

 private:
  class Binding;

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

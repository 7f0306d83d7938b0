#pragma once

#include <vector>

#include "pg/estimate/approximate_query.h"

namespace raw_fdw::pg {

/// Numbers the groups of a query's rows from 0, in order of first appearance. Its data lie in the
/// memory context that is current at construction.
class GroupNumbers {
 public:
  explicit GroupNumbers(const ApproximateQuery& query);

  /// The number of groups so far. Without GROUP BY there is one group from the start.
  size_t size() const { return list_length(objects_); }
  /// Returns the group's key as a jsonb object.
  Datum key(size_t group) const {
    return PointerGetDatum(list_nth(objects_, static_cast<int>(group)));
  }

  /// Returns the group of the context's scan tuple, and adds the group if it is new. Call only
  /// within pg::call.
  size_t find(ExprContext* context);

 private:
  size_t add(ExprContext* context);

  MemoryContext memory_;
  ExprState* object_;
  ProjectionInfo* projection_ = nullptr;
  TupleHashTable table_ = nullptr;
  List* objects_ = NIL;
};

}  // namespace raw_fdw::pg

#pragma once

#include <vector>

#include "pg/estimate/question.h"

namespace raw_fdw::pg {

/// Numbers the groups of a question's rows from 0, as they first come. It lies in the current
/// memory context.
class GroupNumbers {
 public:
  explicit GroupNumbers(const Question& question);

  /// Without GROUP BY there is one from the start.
  size_t size() const { return list_length(objects_); }
  /// Its jsonb.
  Datum key(size_t group) const {
    return PointerGetDatum(list_nth(objects_, static_cast<int>(group)));
  }

  /// Of the scan tuple. Call only within pg::call.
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

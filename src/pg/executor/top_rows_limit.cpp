#include "pg/executor/top_rows_limit.h"

#include "pg/compiler/nodes.h"

namespace raw_fdw::pg {

int64_t evaluate_limit(const List* expressions, int first, int end, ExprContext* context) {
  int64_t rows = first == end ? INT64_MAX : 0;
  for (int i = first; i < end; ++i) {
    const NullableDatum value = evaluate(argument(expressions, i), context);
    if (value.isnull ? i == first
                     : __builtin_add_overflow(rows, DatumGetInt64(value.value), &rows)) {
      return INT64_MAX;
    }
  }
  return rows;
}

}  // namespace raw_fdw::pg

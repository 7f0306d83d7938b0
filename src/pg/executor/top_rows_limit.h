#pragma once

#include <cstdint>

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Evaluates LIMIT plus OFFSET, which are the elements of `expressions` from `first` to `end`.
/// Returns INT64_MAX if there is no limit. The Limit node above has refused negative values.
int64_t evaluate_limit(const List* expressions, int first, int end, ExprContext* context);

}  // namespace raw_fdw::pg

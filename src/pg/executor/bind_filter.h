#pragma once

#include "exec/filter.h"
#include "pg/definition.h"

namespace raw_fdw::pg {

/// Makes the Filter for a List of pushable clauses, evaluating their parameters and stable
/// expressions in `context`. It leaves garbage in the current memory context.
Filter bind_filter(const List* clauses, const Definition& definition, ExprContext* context);

}  // namespace raw_fdw::pg

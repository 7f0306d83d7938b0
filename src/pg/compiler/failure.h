#pragma once

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Whether an expression, or a List of them, raises no error whatever values its columns and the
/// executor's parameters have. It may then be evaluated for rows that the query does not ask for.
/// Sums of floats count as such, though they can overflow.
bool cannot_fail(const void* expressions);

/// Like cannot_fail(), but it may also add, subtract, multiply and cast implicitly, which can
/// overflow.
bool can_only_overflow(const void* expressions);

}  // namespace raw_fdw::pg

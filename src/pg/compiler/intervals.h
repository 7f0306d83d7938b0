#pragma once

// The engine has no intervals, so it aggregates and orders their fields, which are numerics. The
// executor's interval_result() makes intervals of those again.

#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Whether `expression` subtracts timestamps. Its epoch then tells all about the interval.
bool is_difference_of_timestamps(const Expr* expression);

/// Returns extract(`unit` FROM `interval`).
Expr* field_of_interval(const char* unit, Expr* interval);

/// Returns the operator that orders fields as `op` orders intervals, or InvalidOid if `op` is
/// neither < nor >.
Oid order_of_fields(Oid op);

/// Returns a copy of an aggregate over one interval, which takes extract(`unit` FROM that interval)
/// in its place. Returns null if it sorts in an order of its own.
const Aggref* over_field(const Aggref& aggregate, const char* unit);

}  // namespace raw_fdw::pg

#pragma once

#include "engine/batch.h"
#include "pg/compiler/known_aggregates.h"

namespace raw_fdw::pg {

/// Returns the result of an aggregate that gives_intervals(), for a group that has rows. It is an
/// interval or, if `is_array`, an array of them, and lies in the current memory context.
Datum interval_result(const AggregateFinalization& aggregate, bool is_array, const Batch& groups,
                      size_t row);

}  // namespace raw_fdw::pg

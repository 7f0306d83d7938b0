#pragma once

#include "pg/executor/producer.h"

namespace raw_fdw::pg {

/// Returns a producer for any plan node: the backend asks the node for its tuples, and turns some
/// of their `columns` into batches.
std::unique_ptr<Producer> make_tuple_producer(PlanState* node,
                                              const std::vector<AttrNumber>& columns);

}  // namespace raw_fdw::pg

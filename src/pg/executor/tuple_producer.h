#pragma once

#include "pg/executor/producer.h"

namespace raw_fdw::pg {

/// Returns a producer for any plan node: the backend asks the node for its tuples, and turns them
/// into batches. `columns` is a List of Vars of the node's output.
std::unique_ptr<Producer> make_tuple_producer(PlanState* node, const List* columns);

}  // namespace raw_fdw::pg

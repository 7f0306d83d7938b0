#pragma once

#include "pg/executor/plan_node.h"
#include "pg/executor/producer.h"

namespace raw_fdw::pg {

/// Returns a producer that runs the scan of `node`, and computes `outputs` from the table's
/// columns, all of which the node must read. Returns null unless they compile without calls.
std::unique_ptr<Producer> make_table_producer(PlanNode& node, Relation relation, List* outputs);

}  // namespace raw_fdw::pg

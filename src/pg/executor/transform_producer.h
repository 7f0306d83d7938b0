#pragma once

#include <functional>

#include "pg/executor/node_expressions.h"
#include "pg/executor/producer.h"

namespace raw_fdw::pg {

/// Makes the producer of some columns of a row, or returns null.
using MakeColumns = std::function<std::unique_ptr<Producer>(List* columns)>;

/// Returns a producer that computes `outputs` from the rows of the type `row` which pass
/// `conditions`. The others count as removed by `parent`, which may be null if there is no
/// condition. Returns null if an expression cannot be compiled, or `make_columns` returns null.
std::unique_ptr<Producer> make_transform_producer(EState* executor, TupleDesc row, List* outputs,
                                                  List* conditions, PlanState* parent,
                                                  const MakeColumns& make_columns);

/// Returns a producer that computes `outputs` from the scan rows of `node` which pass `conditions`.
/// `rows` gives those as batches that `input` describes, and both must outlive the result. Returns
/// null if an expression cannot be compiled.
std::unique_ptr<Producer> make_node_producer(PlanState* node, Producer& rows,
                                             ExpressionInput& input, List* conditions,
                                             List* outputs);

}  // namespace raw_fdw::pg

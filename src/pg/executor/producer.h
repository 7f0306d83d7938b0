#pragma once

// The engine's plan is the tree of PostgreSQL's own plan nodes. Where a node of the engine has a
// child that can run on vectors, it never asks that child for a tuple: the child becomes the source
// and the transforms of a pipeline that ends in the parent's sink.

#include <cstdint>
#include <memory>
#include <vector>

#include "engine/pipeline/pipeline.h"
#include "pg/api/postgres.h"

namespace raw_fdw::pg {

/// Gives the rows of a part of the plan to a pipeline, as batches. It belongs to a plan node above
/// that part, and its destructor touches no other node.
class Producer {
 public:
  virtual ~Producer() = default;

  /// Puts its own transforms in front of `pipeline`, whose sink leaves no rows, and runs that to
  /// its end. The rows' ids start at `first_row_id`. Returns an id above them all. Before it is
  /// called again, the plan nodes must be rescanned.
  virtual int64_t feed(Pipeline pipeline, int64_t first_row_id) = 0;
};

/// Returns a producer of some `columns` of a node's output, which count from 1, and whose types
/// vectors must be able to hold. A node that cannot run on vectors is asked for its tuples. Keeps
/// state in the current memory context.
std::unique_ptr<Producer> make_producer(PlanState* node, const std::vector<AttrNumber>& columns);

/// Returns a producer of `outputs` for the rows of `child` that pass `conditions`. The Vars of both
/// Lists are columns of `child`. Returns null if an expression cannot be compiled.
std::unique_ptr<Producer> make_producer_above(PlanState* node, PlanState* child, List* conditions,
                                              List* outputs);

}  // namespace raw_fdw::pg

#pragma once

// The engine's plan is the tree of PostgreSQL's own plan nodes. Where a node of the engine has a
// child that can run on vectors, it never asks that child for a tuple: the child becomes the source
// and the transforms of a pipeline that ends in the parent's sink.

#include <cstdint>
#include <memory>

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

/// Returns a producer of `expressions`, whose Vars are columns of the output of `node`. They must
/// compile in planning_scope(). A node that cannot run on vectors is asked for its tuples. Keeps
/// state in the current memory context.
std::unique_ptr<Producer> make_producer(PlanState* node, List* expressions);

}  // namespace raw_fdw::pg

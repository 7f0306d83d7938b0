#pragma once

// The engine's plan is the tree of PostgreSQL's own plan nodes. Where a node of the engine has a
// child that can run on vectors, it never asks that child for a tuple: the child becomes the source
// and the transforms of a pipeline that ends in the parent's sink.

#include <cstdint>
#include <memory>

#include "engine/pipeline/pipeline.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Gives the rows of a part of the plan to a pipeline, as batches. It belongs to a plan node above
/// that part, and its destructor touches no other node.
class Producer {
 public:
  virtual ~Producer() = default;

  /// Puts its own transforms in front of `pipeline`, and starts a pass. The rows' ids start at
  /// `first_row_id`. Before it is called again, the plan nodes must be rescanned.
  virtual void start(Pipeline pipeline, int64_t first_row_id) = 0;

  /// Runs the pass until the pipeline's sink has left a batch of results, which is valid until the
  /// next call. Returns null at the end of the pass, and must then not be called again.
  virtual const Batch* next() = 0;

  /// Ends the pass early, if there is one.
  virtual void stop() = 0;

  /// After the end of a pass, an id above those of its rows.
  virtual int64_t end_row_id() const = 0;

  /// Runs a whole pass for a pipeline whose sink leaves no rows.
  void feed(Pipeline pipeline, int64_t first_row_id = 0) {
    start(std::move(pipeline), first_row_id);
    while (next() != nullptr) {
    }
  }
};

/// Returns a producer of `expressions`, whose Vars are columns of the output of `node`. They must
/// be columns, or compile with planning_compiler(). A node that cannot run on vectors is asked for
/// its tuples. Keeps state in the current memory context.
std::unique_ptr<Producer> make_producer(PlanState* node, List* expressions);

}  // namespace raw_fdw::pg

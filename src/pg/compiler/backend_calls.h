#pragma once

#include <memory>
#include <vector>

#include "engine/expression/backend_function.h"
#include "pg/compat/postgres.h"

namespace raw_fdw::pg {

/// Makes the functions by which PostgreSQL evaluates what a Program lacks, and keeps their state.
class BackendCalls {
 public:
  explicit BackendCalls(EState* executor) : executor_(executor) {}

  /// Ends the use of all functions that have been made.
  void reset();

  /// Returns `expression` as a function of some of its nodes, the `inputs`.
  std::shared_ptr<BackendFunction> make_function(Expr* expression, List* inputs);

 private:
  EState* executor_;
  // These are made with the first function.
  ExprContext* context_ = nullptr;
  MemoryContext memory_ = nullptr;
};

}  // namespace raw_fdw::pg

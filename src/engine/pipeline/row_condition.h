#pragma once

#include <functional>

#include "engine/batch.h"
#include "engine/expression/program.h"

namespace raw_fdw {

/// A boolean expression on the rows of batches.
struct RowCondition {
  Program program;
  Register result;
  /// Has PostgreSQL test a row for which the result is undecided. Only the backend calls it.
  std::function<bool(const Batch& rows, size_t row)> fallback;
};

}  // namespace raw_fdw

#pragma once

#include <functional>
#include <memory>
#include <shared_mutex>
#include <span>
#include <string>
#include <vector>

#include "engine/batch_builder.h"
#include "engine/hash_index.h"
#include "engine/string_arena.h"

namespace raw_fdw {

/// An expression that only PostgreSQL can evaluate, as a function of some inputs. It must give the
/// same result whenever it has the same inputs, for as long as this object lives.
///
/// The backend calls it, and remembers the results. Any thread looks them up, and finds a row
/// undecided if there is none yet. So PostgreSQL evaluates each distinct input once, as far as
/// memory allows.
class BackendFunction {
 public:
  using Inputs = std::span<const Vector* const>;

  /// Has PostgreSQL evaluate the expression for a row, and pushes the result to `out`.
  using Evaluate = std::function<void(Inputs inputs, size_t row, VectorBuilder& out)>;

  BackendFunction(Domain domain, Evaluate evaluate, size_t most_bytes);

  /// Sets each row of `out` to the known result, or makes it undecided. `holder` keeps its strings
  /// alive. Thread-safe.
  void look_up(Inputs inputs, Vector& out, std::shared_ptr<void>& holder) const;

  // Only the backend calls these.

  /// Makes the result known for a row in which no input is undecided.
  void call(Inputs inputs, size_t row);
  /// Forgets all results if they take too much memory.
  void trim();

 private:
  struct Results;

  Domain domain_;
  Evaluate evaluate_;
  size_t most_bytes_;
  mutable std::shared_mutex mutex_;  ///< The backend reads without it.
  std::shared_ptr<Results> results_;
  std::string key_;
  VectorBuilder result_;
};

}  // namespace raw_fdw

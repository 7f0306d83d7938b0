#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <shared_mutex>
#include <span>
#include <vector>

#include "engine/batch_builder.h"

namespace raw_fdw {

/// An expression that only PostgreSQL can evaluate, as a function of some inputs. It must give the
/// same result whenever it has the same inputs, for as long as this object lives.
///
/// The backend calls it, and remembers the results. Any thread looks them up, and finds a row
/// undecided if there is none yet. So PostgreSQL evaluates each distinct input once, as far as
/// memory allows. If the results fill that memory and have seldom been of use, it does without them
/// for a while.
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

  /// Begins a batch of `rows` rows, none of which has a result yet.
  void start_batch(size_t rows);
  /// Gives a result to a row of that batch in which no input is undecided. Returns false instead if
  /// the batch's results already take too much memory.
  bool call(Inputs inputs, size_t row);
  /// Sets `out` to the batch's results so far, which are valid until the next batch.
  void read_batch(Vector& out) const;

 private:
  struct Result {
    RowState state = RowState::Undecided;
    Decimal number{};  ///< Any key, at the scale that it displays.
    std::string_view text{};
    const BigDecimal* big = nullptr;
  };
  class ResultStore;
  class KnownResults;

  const Vector& evaluate(Inputs inputs, size_t row);
  void write_no_results(Vector& out) const;
  void write(std::span<const Result> results, Vector& out) const;

  Domain domain_;
  Evaluate evaluate_;
  size_t most_bytes_;
  mutable std::shared_mutex mutex_;  ///< The backend reads without it.
  std::shared_ptr<KnownResults> known_;
  mutable std::atomic<uint64_t> hits_ = 0;  ///< Among those results.

  uint64_t calls_to_forget_ = 0;  ///< So many more results are kept only for their batch.
  std::shared_ptr<ResultStore> batch_store_;
  size_t known_bytes_before_batch_ = 0;
  std::vector<Result> batch_;
  bool has_batch_results_ = false;
  Buffer<char> key_;
  VectorBuilder result_;
};

}  // namespace raw_fdw

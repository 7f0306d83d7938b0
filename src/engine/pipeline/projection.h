#pragma once

#include <functional>
#include <vector>

#include "engine/batch_builder.h"
#include "engine/expression/evaluator.h"
#include "engine/expression/program.h"
#include "engine/pipeline/operator.h"

namespace raw_fdw {

/// Computes a list of expressions for each row. It leaves the rows that are unconfirmed or have an
/// undecided result, so its output has neither.
class Projection final : public Transform {
 public:
  /// Has PostgreSQL evaluate the expressions for a row, and pushes a value to each column of `out`.
  using Fallback = std::function<void(const Batch& rows, size_t row, BatchBuilder& out)>;

  /// Without a fallback, rows are left by id.
  Projection(Program program, std::vector<Register> outputs, Simd simd, Fallback fallback = {});

  std::vector<InputColumn> inputs() const { return program_.inputs(outputs_); }

  std::unique_ptr<State> make_state() override;
  const Batch& decide(const Batch& rows, Backend& backend) override;
  bool has_more_to_decide() const override { return next_undecided_ != 0; }
  std::optional<ChunkZones> output_zones(const ChunkZones& input) const override;

 private:
  class ProjectionState;

  Program program_;
  std::vector<Register> outputs_;
  Simd simd_;
  Fallback fallback_;

  // For decide().
  std::optional<Evaluator> caller_;  ///< Present once the program has had calls to make.
  BatchBuilder decided_;
  size_t next_undecided_ = 0;
};

}  // namespace raw_fdw

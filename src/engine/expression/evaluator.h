#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "base/cancellation.h"
#include "base/simd.h"
#include "engine/batch.h"
#include "engine/expression/like.h"
#include "engine/expression/program.h"

namespace raw_fdw {

/// Runs a Program on batches. Each thread has its own evaluator.
class Evaluator {
 public:
  /// `program` must outlive this.
  Evaluator(const Program& program, std::span<const Register> results, Simd simd);

  /// Evaluates all rows of a batch that is not empty, also the omitted ones. It throws Cancelled
  /// only within a step that may take long.
  void run(const Batch& input, const Cancellation& cancellation);

  /// Valid until the next run(), and only while that run's input is.
  const Vector& operator[](Register result) const { return *registers_[result].result; }

 private:
  struct DayResult {
    int64_t day = INT64_MIN;
    int64_t result = 0;
  };

  struct StepState {
    Vector vector;
    const Vector* result = &vector;  ///< For a column, usually the input's own vector.
    size_t constant_rows = 0;        ///< So many rows of `vector` have been filled with a constant.
    std::optional<LikePattern> pattern;
    /// The result of a string test for each code of a dictionary, so that the test runs once per
    /// code.
    Buffer<uint8_t> memo;
    uint64_t memo_dictionary = 0;
    /// Cached results of a step that depends only on the day, indexed by the day's low bits.
    std::vector<DayResult> by_day;
  };

  void run_step(const Step& step, StepState& state, const Cancellation& cancellation);
  void run_calendar(const Step& step, const Vector& x, StepState& state) const;

  const Program& program_;
  Simd simd_;
  std::vector<Register> schedule_;
  std::vector<StepState> registers_;
};

}  // namespace raw_fdw

#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "base/backend.h"
#include "base/cancellation.h"
#include "base/simd.h"
#include "engine/batch.h"
#include "engine/expression/dictionary_results.h"
#include "engine/expression/program.h"
#include "engine/string_arena.h"

namespace raw_fdw {

/// Runs a Program on batches. Each thread has its own evaluator.
class Evaluator {
 public:
  /// `program` must outlive this.
  Evaluator(const Program& program, std::span<const Register> results, Simd simd);

  /// Evaluates all rows of a batch that is not empty, also the omitted ones. It throws Cancelled
  /// only before or within a kernel.
  void run(const Batch& input, const Cancellation& cancellation);

  /// Like run(), but it has PostgreSQL make the calls for which the results are waiting. Those are
  /// only the calls that PostgreSQL's own evaluation would come to. Rows whose results would take
  /// too much memory stay undecided. Only the backend calls it, on an evaluator that it uses for
  /// nothing else.
  void run_with_calls(const Batch& input, Backend& backend);

  // These are valid until the next run, and only while that run's input is.

  /// Has no Big rows: those are undecided.
  const Vector& operator[](Register result) const { return *registers_[result].without_big_rows; }
  const Vector& with_big_rows(Register result) const { return *registers_[result].result; }

 private:
  struct DayResult {
    int64_t day = INT64_MIN;
    int64_t result = 0;
  };

  struct StepState {
    Vector vector;
    const Vector* result = &vector;  ///< For a column, the input's own vector.
    const Vector* without_big_rows = &vector;
    Vector small_rows;         ///< A copy of a result that has Big rows.
    size_t constant_rows = 0;  ///< So many rows of `vector` have been filled with a constant.
    /// Cached results of a step that depends only on the day, indexed by the day's low bits.
    std::vector<DayResult> by_day;

    // For a step that takes its inputs as a function does.
    std::vector<const Vector*> inputs;
    StringArena strings;
    std::shared_ptr<void> kept_state;
    /// Present if all inputs but one are constants.
    std::optional<DictionaryResults> by_entry;
    size_t varying_input = 0;
  };

  void prepare_function(const Step& step, StepState& state) const;
  void run_step(const Step& step, StepState& state, const Batch& batch,
                const Cancellation& cancellation);
  void run_calendar(const Step& step, const Vector& x, StepState& state) const;
  void run_function(const Step& step, StepState& state, const Batch& batch,
                    const Cancellation& cancellation);
  bool run_on_dictionary(const Step& step, StepState& state, const Batch& batch,
                         const Cancellation& cancellation);
  void call_function(const Step& step, StepState& state, std::span<const Vector* const> inputs,
                     Vector& out, const Cancellation& cancellation) const;
  std::optional<Register> awaited_call(Register undecided, size_t row) const;

  const Program& program_;
  Simd simd_;
  std::vector<Register> results_;
  std::vector<Register> schedule_;
  std::vector<StepState> registers_;
  size_t most_result_bytes_;  ///< For the strings of each function.
  bool makes_calls_ = false;  ///< Whether this is the evaluator of run_with_calls().
};

}  // namespace raw_fdw

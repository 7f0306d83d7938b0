#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "base/cancellation.h"
#include "base/simd.h"
#include "engine/columns.h"
#include "engine/expression/like.h"
#include "engine/expression/program.h"
#include "engine/vector.h"

namespace raw_fdw {

/// Runs a Program on batches of a chunk's rows. Each thread has its own evaluator.
class Evaluator {
 public:
  /// `program` and `cancellation` must outlive this.
  Evaluator(const Program& program, std::span<const Register> results, Simd simd,
            const Cancellation& cancellation = never_cancelled());

  /// `columns` must stay valid while batches of their rows are run.
  void start_chunk(ChunkColumns columns);

  /// Evaluates from 1 to kBatchRows rows of the chunk, which must ascend.
  void run(std::span<const RowIndex> rows);

  /// Valid until the next run().
  const Vector& operator[](Register result) const { return registers_[result].vector; }

 private:
  struct DayResult {
    int64_t day = INT64_MIN;
    int64_t result = 0;
  };

  struct StepState {
    Vector vector;
    std::optional<LikePattern> pattern;
    /// The result of a string test for each code of a dictionary, so that the test runs once per
    /// code.
    Buffer<uint8_t> memo;
    uint64_t memo_dictionary = 0;
    /// Cached results of a step that depends only on the day, indexed by the day's low bits.
    std::vector<DayResult> by_day;
  };

  void run_step(const Step& step, StepState& state, std::span<const RowIndex> rows);
  void load_column(const Step& step, std::span<const RowIndex> rows, Vector& out);
  void load_keys(const Segment& segment, int64_t base, std::span<const RowIndex> rows,
                 Vector& out) const;
  void run_calendar(const Step& step, const Vector& x, StepState& state) const;

  const Program& program_;
  Simd simd_;
  const Cancellation& cancellation_;
  std::vector<Register> schedule_;
  std::vector<StepState> registers_;
  ChunkColumns columns_;
  uint64_t chunk_number_ = 0;
  Buffer<RowIndex> scratch_;
};

}  // namespace raw_fdw

#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <vector>

#include "engine/expression/program.h"
#include "engine/pipeline/operator.h"
#include "engine/sort/row_order.h"
#include "engine/sort/string_cutoff.h"

namespace raw_fdw {

/// Drops the rows that cannot be among the first `limit` of an order, and skips the chunks that
/// hold no others. PostgreSQL must still sort the rest, among which are all undecided rows.
///
/// A row's rank joins the key_rank() of its first two keys. Rows are dropped only if `limit` others
/// are known to come strictly before them.
class TopRows final : public Transform {
 public:
  /// The ranks of a larger limit would take too much memory.
  static constexpr size_t kMaxLimit = 1 << 18;

  struct Plan {
    Program program;
    /// The order's first keys, at least one.
    std::vector<SortKey> keys;
    size_t limit;  ///< From 1 to kMaxLimit.
    /// A row is kept if one of these is undecided, so that PostgreSQL can raise its error.
    std::vector<Register> checked{};
    /// The output has so many of the input's first columns, and the rows' ids.
    size_t output_columns = 0;
  };

  TopRows(Plan plan, Simd simd);

  std::vector<InputColumn> inputs() const { return plan_.program.inputs(registers()); }

  std::unique_ptr<State> make_state() override;
  bool rules_out(const ChunkZones& input) override;

 private:
  class RankingState;

  /// The rank above which rows are dropped, after taking `ranks` into account.
  Int128 cutoff(std::span<const Int128> ranks = {});
  std::vector<Register> registers() const;

  Plan plan_;
  Simd simd_;
  std::optional<StringCutoff> strings_;  ///< If the first key is a string.

  std::mutex mutex_;
  std::vector<Int128> best_;  ///< A heap of the lowest ranks so far, the highest on top.
};

}  // namespace raw_fdw

#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <vector>

#include "engine/chunk.h"
#include "engine/expression/program.h"

namespace raw_fdw {

struct SortKey {
  Register source;
  Domain domain;
  bool descending;
  bool nulls_first;
};

/// Drops the rows that cannot be among the first `limit` of an order, and skips the chunks that
/// hold no others. The rest must still be sorted.
///
/// A row's *rank* is a 128-bit number that never contradicts the order, but may tie where the order
/// does not. Rows are dropped only if `limit` others are known to rank strictly before them.
class TopRows final : public ChunkSink {
 public:
  /// `keys` are the order's first, at least one; strings sort by their bytes. `limit` is above 0.
  TopRows(Program program, std::vector<SortKey> keys, size_t limit, Simd simd);
  ~TopRows() override;

  std::vector<uint32_t> columns() const override;
  Worker& add_worker(const Cancellation& cancellation) override;

 private:
  class RankingWorker;

  /// The rank above which rows are dropped, after taking `ranks` into account.
  Int128 cutoff(std::span<const Int128> ranks = {});
  std::vector<Register> sources() const;

  Program program_;
  std::vector<SortKey> keys_;
  size_t limit_;
  Simd simd_;

  std::mutex mutex_;
  std::vector<std::unique_ptr<RankingWorker>> workers_;
  std::vector<Int128> best_;  ///< A heap of the lowest ranks so far, the highest on top.
};

}  // namespace raw_fdw

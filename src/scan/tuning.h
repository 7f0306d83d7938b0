#pragma once

#include <cstdint>
#include <span>

#include "scan/index_builder.h"
#include "scan/index_route.h"
#include "scan/observation.h"
#include "scan/request.h"
#include "scan/scanned_file.h"
#include "tuner/index_policy.h"

namespace raw_fdw {

/// What a pass over a file does for later ones. It enters what it saw in the statistics, adds up
/// the time that indexes would have saved, starts those whose missed savings have reached their
/// cost, and works on one for as long as its budget allows.
///
/// Use for each pass: list_tests(), IndexRoute::find(), start_pass(), the pass, end_pass(). Only
/// end_pass() needs the backend.
class Tuning {
 public:
  /// `loader` is the backend's. The arguments must outlive this.
  Tuning(const ScannedFile& file, const ScanRequest& request, IndexRoute& route,
         ColumnLoader& loader, TaskPool& pool, Host& host)
      : file_(file), request_(request), route_(route), builder_(file, loader, pool, host) {}

  void list_tests();
  void start_pass();
  /// `age` was started with the scan.
  void end_pass(const PassRecord& pass, const Stopwatch& age);

  const TuningPlan& plan() const { return plan_; }
  /// Whether a pass has left work for idle cores since this was last called.
  bool take_idle_work() { return std::exchange(left_idle_work_, false); }
  IndexBuilder& builder() { return builder_; }
  uint64_t entries_refined() const { return builder_.entries_refined(); }

 private:
  /// What an index on some chunks would have saved one query.
  struct MissedSavings {
    IndexKey key;
    uint64_t query = 0;
    std::vector<ChunkId> chunks{};
    std::vector<UnindexedChunk> by_chunk{};
    /// Only an index over all of the file gives an order, so the current index's chunks count too.
    bool for_order = false;
  };

  bool may_index(uint32_t column) const;
  uint64_t note_query(uint32_t column, bool points);
  void record(const TunedTest& test, const PassRecord& pass);
  void record_wish(const IndexWish& wish, Nanos spent);
  void add_savings(const MissedSavings& savings);
  void start_index(const MissedSavings& savings, const Workload& workload, double threshold);
  /// These two return the credit that is left, or nothing if there was no index to work on.
  std::optional<Nanos> work_on_any(const QueryTimes& times);
  std::optional<Nanos> work_on(IndexKey key, const ValueSet* focus, const QueryTimes& times);

  const ScannedFile& file_;
  const ScanRequest& request_;
  IndexRoute& route_;
  IndexBuilder builder_;
  TuningPlan plan_;
  std::vector<ValueTest> listed_;
  bool left_idle_work_ = false;
  bool was_complete_ = false;
  // The passes that had a use for an index.
  uint64_t passes_ = 0;
  Nanos passes_time_ = 0;
  Nanos credit_ = 0;  ///< Indexing time that earlier queries left over.
};

}  // namespace raw_fdw

#pragma once

#include <cstdint>
#include <span>

#include "scan/index_builder.h"
#include "scan/index_route.h"
#include "scan/observation.h"
#include "scan/scan_context.h"
#include "tuner/index_policy.h"

namespace raw_fdw {

/// What a pass does for later ones: it enters what it saw in the statistics, pays rent towards
/// indexes, starts those that are paid for, and works on one for as long as its budget allows.
///
/// Use for each pass: list_tests(), IndexRoute::find(), start_pass(), the pass, end_pass().
class Tuning {
 public:
  Tuning(ScanContext& context, IndexRoute& route, ChunkWorker& worker, Host& host)
      : context_(context), route_(route), builder_(context, worker, host) {}

  void list_tests();
  void start_pass();
  /// `age` was started with the scan.
  void end_pass(const PassRecord& pass, const Stopwatch& age);

  /// Whether a pass has left work for idle cores since this was last called.
  bool take_idle_work() { return std::exchange(left_idle_work_, false); }

  IndexBuilder& builder() { return builder_; }
  ScanCounters counters() const {
    return {.entries_refined = builder_.entries_refined(), .threads = builder_.threads()};
  }

 private:
  /// Some chunks' rent for one query.
  struct Payment {
    IndexKey key;
    uint64_t query = 0;
    std::vector<ChunkId> chunks{};
    std::vector<UnindexedChunk> tenants{};
    /// Only an index over all of the file serves that, so the current one's chunks pay too.
    bool for_order = false;
  };

  bool may_index(uint32_t column) const;
  uint64_t note_query(uint32_t column, bool points);
  void record(const TunedTest& test, const PassRecord& pass);
  void record_wish(const IndexWish& wish, Nanos spent);
  void pay(const Payment& payment);
  void buy(const Payment& payment, const Workload& workload, double threshold);

  /// These return the credit that is left, or nothing if there was no index to work on.
  std::optional<Nanos> work_on_any(const QueryTimes& times);
  std::optional<Nanos> work_on(IndexKey key, const ValueSet* focus, const QueryTimes& times);

  ScanContext& context_;
  IndexRoute& route_;
  IndexBuilder builder_;
  std::vector<ValueTest> listed_;
  bool left_idle_work_ = false;
  bool was_complete_ = false;
  Nanos credit_ = 0;
};

}  // namespace raw_fdw

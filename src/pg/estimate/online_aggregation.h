#pragma once

#include <optional>
#include <vector>

#include "estimate/population.h"
#include "pg/api/owned.h"
#include "pg/compiler/derivations.h"
#include "pg/estimate/groups.h"
#include "pg/executor/row_reader.h"
#include "tuner/sampling_policy.h"

namespace raw_fdw::pg {

/// The arguments of raw_fdw.estimate that say how to sample and when to stop.
struct AccuracyGoal {
  double relative_error = 0;
  double confidence = 0;
  std::optional<Nanos> time_limit{};
  std::optional<uint64_t> seed{};
};

/// Answers a query from a sample that grows in rounds, and reports its progress to the user in
/// notices.
class OnlineAggregation final : public Owned {
 public:
  /// `query` must outlive this object, and `relation` must stay open.
  OnlineAggregation(const ApproximateQuery& query, const AccuracyGoal& goal, Relation relation);
  ~OnlineAggregation() override { rows_.reset(); }

  /// Samples until the goal is met or the time is up. Returns false if a full scan would be as
  /// quick. Throws Unsampleable if only a full scan can answer the query.
  bool run();

  /// Releases the reader and the executor state. After an error this is not needed, since
  /// PostgreSQL releases them itself.
  void close();

  // The methods below are valid after run() has returned true.
  size_t groups() const { return groups_.size(); }
  Datum key_of(size_t group) const { return groups_.key(group); }
  Estimate estimate(size_t group, const ApproximateQuery::Aggregate& aggregate,
                    double confidence) const;
  /// Whether the group passes HAVING, if the bounds decide that.
  std::optional<bool> passes(size_t group) const;
  uint64_t rows_of(size_t group) const {
    return group < group_rows_.size() ? group_rows_[group] : 0;
  }
  double fraction_read() const;

 private:
  enum class StopReason { Precise, OutOfTime, NotWorthIt };

  /// How close the bounds are to the goal at the end of a round.
  struct Convergence {
    bool is_enough = true;
    /// The share of each granule's rows to draw in the next round.
    double row_share = 0;
    /// `group` and `aggregate` have the largest relative error, which is `widest`.
    size_t group = 0;
    size_t aggregate = 0;
    double widest = -1;
  };

  bool runs_in_scan() const;
  bool is_worth_sampling(const Synopsis& synopsis) const;
  bool is_out_of_time() const;
  std::optional<FileRange> next_round();
  Convergence check_convergence() const;
  void report(const Convergence& convergence);
  std::span<const RowIndex> draw_rows(const Chunk& chunk);
  /// Ends all granules before `granule` in the estimator. The granules that the scan has skipped
  /// had no row that passes.
  void end_granules_before(uint64_t granule);
  void add_row();

  const ApproximateQuery& query_;
  AccuracyGoal goal_;
  Stopwatch age_;
  ScanDefinition scan_definition_;
  const Definition* definition_;
  Relation relation_;
  EState* state_;
  ExprContext* context_;
  List* clauses_ = NIL;
  List* pushed_ = NIL;
  std::vector<uint32_t> columns_;
  ExprState* condition_ = nullptr;  ///< The clauses that are not pushed.
  std::vector<ExprState*> arguments_;
  std::vector<NullableDatum> values_;
  GroupNumbers groups_;
  std::vector<uint64_t> group_rows_;

  uint64_t table_bytes_ = 0;
  std::optional<Synopsis> synopsis_;
  std::optional<Estimator> estimator_;
  std::optional<RowReader> rows_;
  uint64_t issued_granules_ = 0;
  StopReason stop_reason_ = StopReason::NotWorthIt;
  double row_share_ = 1;
  Stopwatch since_report_;

  // The current granule's number of rows, and the rows that were drawn from it.
  uint32_t granule_rows_ = 0;
  std::vector<RowIndex> drawn_;
  // Totals over all granules so far.
  uint64_t rows_offered_ = 0;
  uint64_t rows_drawn_ = 0;
  Nanos row_time_ = 0;
  Stopwatch since_start_;
};

}  // namespace raw_fdw::pg

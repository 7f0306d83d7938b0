#pragma once

// How much of an index a query builds.

#include <cstdint>
#include <limits>

#include "base/stopwatch.h"

namespace raw_fdw {

/// How fast queries build indexes, by the user's settings. The first of `delta`, `threshold` and
/// `budget` that is set counts.
struct Pace {
  double budget = 0.2;
  double delta = 0;
  Nanos threshold = 0;
  double decay = 0;

  /// Whoever sets the pace has decided that selective queries should get an index.
  bool is_explicit() const { return delta > 0 || threshold > 0; }
  bool is_halted() const { return budget == 0 && !is_explicit(); }
};

struct QueryTimes {
  Nanos spent = 0;      ///< By the scan, with its work on partitions.
  Nanos as_scan = 0;    ///< What it would have taken without that work, and without an index.
  Nanos statement = 0;  ///< Since the start of the statement that it is part of.
};

/// What is left of a slice of work, in time and in entries.
class RefinementBudget {
 public:
  static RefinementBudget unlimited() { return {kEndless, kEndless}; }
  static RefinementBudget of_time(Nanos time) { return {time, kEndless}; }

  /// For a query on an index of `rows` rows, on which `slices` queries have worked before it.
  /// `credit` is what those left over, or overspent.
  static RefinementBudget for_query(const Pace& pace, const QueryTimes& times, uint64_t rows,
                                    uint64_t slices, Nanos credit);

  bool affords(Nanos expected_time) const { return expected_time <= time_ && entries_ > 0; }
  /// What further threads may work for. Nothing if entries are counted, which only one can do.
  Nanos time_to_share() const { return entries_ == kEndless ? time_ : 0; }
  void spend(Nanos time, uint64_t entries);

  /// The credit for the next query. It is only saved up for a step that is beyond any one query, so
  /// that none is slower than it must be.
  Nanos left_over(Nanos next_step) const;

 private:
  static constexpr double kEndless = std::numeric_limits<double>::infinity();

  RefinementBudget(Nanos time, double entries) : time_(time), entries_(entries) {}

  Nanos time_;
  double entries_;
  bool used_ = false;
};

}  // namespace raw_fdw

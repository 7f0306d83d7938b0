#pragma once

// How much of an index a query builds.

#include <cstdint>
#include <limits>

#include "base/stopwatch.h"

namespace raw_fdw {

/// The user's settings for how fast queries build indexes. The first of `delta`, `threshold` and
/// `budget` that is set applies.
struct IndexBuildSettings {
  /// The time that a query may spend beyond that of a scan, as a share of the scan's time.
  double budget = 0.2;
  /// The entries that each query works on, as a share of the index's rows.
  double delta = 0;
  /// The time that a statement may take, with its work on the index.
  Nanos threshold = 0;
  /// The share by which `threshold` shrinks with each query that has worked on the index.
  double decay = 0;

  /// A user who sets `delta` or `threshold` has decided that selective queries should get an index.
  bool is_explicit() const { return delta > 0 || threshold > 0; }
  /// Whether queries build no indexes at all.
  bool is_halted() const { return budget == 0 && !is_explicit(); }
};

struct QueryTimes {
  Nanos spent = 0;  ///< The scan's time, including its work on partitions.
  /// What the scan would have taken without that work and without an index.
  Nanos as_scan = 0;
  Nanos statement = 0;  ///< The time since the scan's statement started.
  /// If the statement has run the scan many times, what those passes have `spent`.
  Nanos repeating = 0;
};

/// The time and the entries that one slice of index building may still spend.
class RefinementBudget {
 public:
  static RefinementBudget unlimited() { return {kUnlimited, kUnlimited}; }
  static RefinementBudget of_time(Nanos time) { return {time, kUnlimited}; }

  /// The budget of a query for an index of `rows` rows, on which `slices` earlier queries have
  /// worked. `credit` is the time that those left over, or is negative if they overspent.
  static RefinementBudget for_query(const IndexBuildSettings& index_build, const QueryTimes& times,
                                    uint64_t rows, uint64_t slices, Nanos credit);

  bool affords(Nanos expected_time) const { return expected_time <= time_ && entries_ > 0; }
  /// The time for which further threads may work too. It is 0 if the budget counts entries, which
  /// only one thread can do.
  Nanos time_to_share() const { return entries_ == kUnlimited ? time_ : 0; }
  void spend(Nanos time, uint64_t entries);

  /// The credit for the next query. Time is saved up only for a step that no single query can
  /// afford, so that no query is slower than it must be.
  Nanos left_over(Nanos next_step) const;

 private:
  static constexpr double kUnlimited = std::numeric_limits<double>::infinity();

  RefinementBudget(Nanos time, double entries) : time_(time), entries_(entries) {}

  Nanos time_;
  double entries_;
  bool used_ = false;
};

}  // namespace raw_fdw

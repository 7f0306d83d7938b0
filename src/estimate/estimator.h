#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

namespace raw_fdw {

enum class Statistic : uint8_t { Count, Sum, Average, Variance, Deviation };

/// An approximate aggregate, with its confidence bounds.
struct Estimate {
  struct Bounds {
    double low;
    double high;
  };

  std::optional<double> value{};  ///< Absent where the SQL aggregate would be NULL.
  /// Absent while too few granules have rows for the estimate, or if rounding to doubles dominates
  /// the variance.
  std::optional<Bounds> bounds{};
  /// Whether enough granules were drawn, given their skewness, for the bounds to hold.
  bool is_reliable = false;
  /// The share of all granules that could be unlike every granule that was drawn.
  double unseen = 1;

  // Two variances of a granule's contribution to the estimate. `between` is that of the true
  // contributions, and `within` is what drawing only half of a granule's rows would add.
  double between = 0;
  double within = 0;
  /// The deviation of the contributions that would by itself be a relative error of 1.
  double scale = 0;

  /// The distance to the farther bound, over the value. Infinite without bounds.
  double relative_error() const;
};

/// Estimates aggregates from a two-stage sample: granules (see Synopsis) are drawn at random, and
/// then rows are drawn at random within each granule.
///
/// Each statistic is a function of three totals: the number of rows, the sum of their values and
/// the sum of their squares. A total is estimated in ratio to the granules' bytes, whose sum is
/// known. The statistic's variance is the two-stage variance of the function's linearization.
class Estimator {
 public:
  /// The population of granules: their number, the sum of their sizes, and the sum of their squared
  /// sizes.
  struct Totals {
    uint64_t granules = 0;
    uint64_t bytes = 0;
    double squared_bytes = 0;

    /// The expected size of the granule in which a random byte lies.
    double typical_bytes() const { return squared_bytes / static_cast<double>(bytes); }
    double effective_granules() const { return static_cast<double>(bytes) / typical_bytes(); }
  };

  /// `arguments` is the number of expressions that are aggregated in each group.
  Estimator(size_t arguments, const Totals& all) : arguments_(arguments), population_(all) {}

  /// Adds the value of a row that was drawn from the current granule. Do not call it for a NULL.
  /// Groups count from 0.
  void add(size_t group, size_t argument, double value);
  /// Ends the current granule, which has `rows` rows. `drawn` of them were drawn: at least two,
  /// unless the granule has fewer. `drawn` includes rows for which add() was not called.
  void end_granule(uint64_t bytes, uint32_t rows, uint32_t drawn);

  uint64_t granules() const { return static_cast<uint64_t>(size_powers_[0]); }
  /// The share of all bytes that lies in the granules sampled so far.
  double share_of_bytes() const {
    return static_cast<double>(size_powers_[1]) / static_cast<double>(population_.bytes);
  }
  /// How many typical granules the sample is worth. Tiny files say little about large ones.
  double effective_granules() const { return share_of_bytes() * population_.effective_granules(); }

  /// `of_sample` selects the sample variance or deviation, instead of the population's.
  Estimate estimate(size_t group, size_t argument, Statistic statistic, bool of_sample,
                    double confidence) const;

 private:
  /// Doubles would not do, since third moments cancel to a billionth of their terms.
  using Real = long double;
  /// A granule's *terms* are 1, its bytes, and its three totals.
  static constexpr size_t kTerms = 5;
  static constexpr size_t kFirstTotal = 2;
  using Terms = std::array<Real, kTerms>;
  using Covariances = std::array<std::array<Real, 3>, 3>;

  /// What has been accumulated for one argument of one group.
  struct GroupState {
    double origin = 0;  ///< Subtracted from each value to avoid cancellation in the squares.
    /// The sums of the powers 0 to 4 of the current granule's values.
    std::array<double, 5> powers{};
    uint64_t rows = 0;
    uint64_t granules = 0;  ///< The granules that had rows for this group and argument.
    double bytes = 0;       ///< The total size of the granules that had rows.
    double squared_bytes = 0;
    /// For each triple of terms, the sum of the triple's product over the granules that had rows.
    std::array<Real, 35> products{};
    /// What drawing only some rows has added to the covariances of the totals.
    Covariances row_sampling{};
    Covariances half_sampling{};  ///< What drawing half of the rows would have added.
  };

  /// The sum, over all granules, of the product of three linear functions of their terms.
  Real sum_of_products(const GroupState& state, const Terms& a, const Terms& b,
                       const Terms& c) const;

  size_t arguments_;
  Totals population_;
  /// The sums of the powers 0 to 3 of the sampled granules' bytes.
  std::array<Real, 4> size_powers_{};
  std::vector<GroupState> states_;
  /// The indexes of the states that have a value in the current granule.
  std::vector<size_t> touched_;
};

}  // namespace raw_fdw

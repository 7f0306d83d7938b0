#include "estimate/estimator.h"

#include <algorithm>
#include <boost/math/distributions/students_t.hpp>
#include <cmath>
#include <utility>

namespace raw_fdw {
namespace {

/// If fewer granules have rows, their variance is itself too uncertain for bounds.
constexpr double kLeastGranules = 30;
/// Cochran's rule: a mean is near normal once the granules number this many times their squared
/// skewness.
constexpr double kGranulesPerSkew = 25;
/// The factor for variances is higher, since squares are far more skewed than a sample of them
/// shows.
constexpr double kGranulesPerSkewOfSquares = 80;
/// A deviation below this share of the values is mostly their rounding to doubles.
constexpr double kLeastDeviation = 0x1p-42;

/// Calls `visit` with each ascending triple of terms, and the triple's number.
template <typename Visitor>
void for_each_triple(size_t terms, Visitor visit) {
  for (size_t i = 0, number = 0; i < terms; ++i) {
    for (size_t j = i; j < terms; ++j) {
      for (size_t k = j; k < terms; ++k) visit(i, j, k, number++);
    }
  }
}

/// A statistic's value, and its partial derivatives with respect to the three totals.
struct Linearization {
  long double value;
  std::array<long double, 3> gradient;
};

Linearization linearize(Statistic statistic, bool of_sample, long double origin, long double count,
                        long double sum, long double squares) {
  const long double mean = sum / count;
  if (statistic == Statistic::Count) return {count, {1, 0, 0}};
  if (statistic == Statistic::Sum) return {sum + origin * count, {origin, 1, 0}};
  if (statistic == Statistic::Average) return {origin + mean, {-mean / count, 1 / count, 0}};
  const long double variance = std::max(0.0L, squares / count - mean * mean);
  return {of_sample && count > 1 ? variance * count / (count - 1) : variance,
          {(mean * mean - variance) / count, -2 * mean / count, 1 / count}};
}

double t_quantile(double freedom, double confidence) {
  using Policy = boost::math::policies::policy<boost::math::policies::promote_double<false>>;
  return quantile(complement(boost::math::students_t_distribution<double, Policy>(freedom),
                             (1 - confidence) / 2));
}

}  // namespace

double Estimate::relative_error() const {
  if (!value || !bounds || *value == 0) return HUGE_VAL;
  return std::max(bounds->high - *value, *value - bounds->low) / std::abs(*value);
}

void Estimator::add(size_t group, size_t argument, double value) {
  const size_t number = group * arguments_ + argument;
  if (number >= states_.size()) states_.resize((group + 1) * arguments_);
  GroupState& state = states_[number];
  if (state.rows++ == 0) state.origin = value;
  if (state.powers[0] == 0) touched_.push_back(number);
  double power = 1;
  for (double& sum : state.powers) sum += std::exchange(power, power * (value - state.origin));
}

void Estimator::end_granule(uint64_t bytes, uint32_t rows, uint32_t drawn) {
  const auto size = static_cast<Real>(bytes);
  Real power = 1;
  for (Real& sum : size_powers_) sum += std::exchange(power, power * size);
  for (const size_t number : touched_) {
    GroupState& state = states_[number];
    const std::array<double, 5> sums = std::exchange(state.powers, {});
    const Real weight = static_cast<Real>(rows) / drawn;
    const Terms terms = {1, size, weight * sums[0], weight * sums[1], weight * sums[2]};
    ++state.granules;
    state.bytes += static_cast<double>(size);
    state.squared_bytes += static_cast<double>(size * size);
    for_each_triple(kTerms, [&](size_t i, size_t j, size_t k, size_t at) {
      state.products[at] += terms[i] * terms[j] * terms[k];
    });
    for (size_t i = 0; drawn > 1 && i < 3; ++i) {
      for (size_t j = 0; j < 3; ++j) {
        const Real covariance =
            (sums[i + j] - static_cast<Real>(sums[i]) * sums[j] / drawn) / (drawn - 1);
        state.row_sampling[i][j] += weight * (rows - drawn) * covariance;
        state.half_sampling[i][j] += rows * covariance;
      }
    }
  }
  touched_.clear();
}

Estimator::Real Estimator::sum_of_products(const GroupState& state, const Terms& a, const Terms& b,
                                           const Terms& c) const {
  Real sum = 0;
  for_each_triple(kTerms, [&](size_t i, size_t j, size_t k, size_t at) {
    // A granule without rows for this group and argument still counts in the terms before the
    // totals.
    const Real product = k < kFirstTotal ? size_powers_.at(i + j + k) : state.products[at];
    std::array<size_t, 3> order = {i, j, k};
    do {
      sum += a[order[0]] * b[order[1]] * c[order[2]] * product;
    } while (std::next_permutation(order.begin(), order.end()));
  });
  return sum;
}

Estimate Estimator::estimate(size_t group, size_t argument, Statistic statistic, bool of_sample,
                             double confidence) const {
  const size_t number = group * arguments_ + argument;
  if (number >= states_.size() || states_[number].granules == 0) {
    return {.value = statistic == Statistic::Count ? std::optional(0.0) : std::nullopt};
  }
  const GroupState& state = states_[number];
  const Real granules = size_powers_[0];
  const Real expansion = static_cast<Real>(population_.bytes) / size_powers_[1];
  const Terms one = {1};
  const auto total = [&](size_t term) {
    Terms only{};
    only.at(kFirstTotal + term) = expansion;
    return sum_of_products(state, only, one, one);
  };
  const Linearization linearized =
      linearize(statistic, of_sample, state.origin, total(0), total(1), total(2));
  const auto finish = [statistic](Real value) {
    const bool is_signed = statistic == Statistic::Sum || statistic == Statistic::Average;
    value = is_signed ? value : std::max<Real>(value, 0);
    return static_cast<double>(statistic == Statistic::Deviation ? std::sqrt(value) : value);
  };
  Estimate result{.value = finish(linearized.value)};
  const double informative_granules =
      std::round(std::min(state.bytes * state.bytes / state.squared_bytes, effective_granules()));
  const bool of_squares = statistic == Statistic::Variance || statistic == Statistic::Deviation;
  if (informative_granules < kLeastGranules ||
      (of_squares && std::sqrt(linearized.value) < kLeastDeviation * std::abs(state.origin)))
    return result;

  // What a granule contributes beyond its share by bytes, as a linear function of its terms.
  Terms excess = {0, 0, linearized.gradient[0], linearized.gradient[1], linearized.gradient[2]};
  excess[1] = -sum_of_products(state, excess, one, one) / size_powers_[1];
  const Real spread =
      std::max<Real>(sum_of_products(state, excess, excess, one), 0) / (granules - 1);
  const auto linearized_variance = [&linearized](const Covariances& covariances) {
    Real sum = 0;
    for (size_t i = 0; i < 3; ++i) {
      for (size_t j = 0; j < 3; ++j)
        sum += linearized.gradient[i] * linearized.gradient[j] * covariances[i][j];
    }
    return std::max<Real>(sum, 0);
  };
  const Real row_sampling = linearized_variance(state.row_sampling);
  const Real variance = expansion * expansion * granules *
                            (1 - granules / static_cast<Real>(population_.granules)) * spread +
                        expansion * row_sampling;
  result.between = static_cast<double>(std::max<Real>(spread - row_sampling / granules, 0));
  result.within = static_cast<double>(linearized_variance(state.half_sampling) / granules);

  result.scale = static_cast<double>(std::abs(linearized.value) / (expansion * granules)) *
                 (statistic == Statistic::Deviation ? 2 : 1);

  // The sample misses a given set of `missed` granules with a probability of 1 - `confidence`.
  const double missed = std::log1p(-confidence) / std::log1p(-std::min(share_of_bytes(), 1.0));
  result.unseen = missed / population_.effective_granules();

  const Real quantile = t_quantile(informative_granules - 1, confidence);
  Real margin = quantile * std::sqrt(variance);
  Real skewness = 0;
  constexpr Real kRounding = 1e-9;
  if (margin <= kRounding * std::abs(linearized.value)) {
    // All sampled granules agree, but the unseen granules may not.
    margin =
        std::abs(linearized.value) * result.unseen * effective_granules() / informative_granules;
  } else if (spread > 0) {
    skewness = sum_of_products(state, excess, excess, excess) / granules / std::pow(spread, 1.5L);
  }
  // The unseen granules may add nothing to a total, because of a filter or NULLs. So the margin
  // covers at least their share.
  if (statistic == Statistic::Count || statistic == Statistic::Sum)
    margin = std::max(margin, std::abs(linearized.value) * result.unseen);
  if (!(margin > 0 && std::isfinite(static_cast<double>(margin)))) return result;
  // A sample that lacks some of a long tail has both a low mean and a low variance. The bound on
  // that side moves by three times the Cornish-Fisher term, since the sample's skewness is low too.
  const Real shift = (2 * quantile * quantile + 1) / 2 * skewness * std::sqrt(variance / granules);
  result.bounds = {finish(linearized.value - margin + std::min<Real>(shift, 0)),
                   finish(linearized.value + margin + std::max<Real>(shift, 0))};
  result.is_reliable =
      granules >= (of_squares ? kGranulesPerSkewOfSquares : kGranulesPerSkew) * skewness * skewness;
  return result;
}

}  // namespace raw_fdw

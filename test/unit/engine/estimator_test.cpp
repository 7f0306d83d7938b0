#include "estimate/estimator.h"

#include <gtest/gtest.h>

#include <cmath>

#include "random.h"
#include "tuner/sampling_policy.h"

namespace raw_fdw {
namespace {

constexpr uint32_t kGranules = 200;
constexpr uint32_t kGranuleRows = 20;

/// The values of different granules differ in their level, and all lie far from zero.
std::vector<std::vector<double>> make_granules(Random& random) {
  std::vector<std::vector<double>> granules(kGranules, std::vector<double>(kGranuleRows));
  for (std::vector<double>& granule : granules) {
    const uint64_t level = random.below(30);
    for (double& value : granule) value = 1e9 + static_cast<double>(level + random.below(100));
  }
  return granules;
}

template <typename T>
void shuffle_start(std::vector<T>& items, size_t count, Random& random) {
  for (size_t i = 0; i < count; ++i) std::swap(items[i], items[i + random.below(items.size() - i)]);
}

/// Group 0 has the rows with an even value.
Estimator draw(std::vector<std::vector<double>>& granules, uint32_t count, uint32_t rows,
               Random& random) {
  Estimator estimator(1, {kGranules, uint64_t{kGranules} * 100, kGranules * 1e4});
  shuffle_start(granules, count, random);
  for (uint32_t granule = 0; granule < count; ++granule) {
    shuffle_start(granules[granule], rows, random);
    for (uint32_t row = 0; row < rows; ++row)
      estimator.add(static_cast<uint64_t>(granules[granule][row]) % 2, 0, granules[granule][row]);
    estimator.end_granule(100, kGranuleRows, rows);
  }
  return estimator;
}

TEST(Estimator, ItsVarianceIsThatOfItsEstimatesAtEitherStage) {
  constexpr int kTrials = 300;
  Random random(1);
  std::vector<std::vector<double>> granules = make_granules(random);
  const Estimator all = draw(granules, kGranules, kGranuleRows, random);
  for (const auto& [count, rows] : {std::pair(50U, kGranuleRows), {kGranules, 3U}, {120U, 6U}}) {
    std::vector<Estimator> trials;
    trials.reserve(kTrials);
    for (int trial = 0; trial < kTrials; ++trial)
      trials.push_back(draw(granules, count, rows, random));
    for (const Statistic statistic : {Statistic::Count, Statistic::Sum, Statistic::Average,
                                      Statistic::Variance, Statistic::Deviation}) {
      const double truth = all.estimate(0, 0, statistic, false, 0.95).value.value();
      double errors = 0;
      double margins = 0;
      int covered = 0;
      for (const Estimator& trial : trials) {
        const Estimate found = trial.estimate(0, 0, statistic, false, 0.95);
        const Estimate::Bounds bounds = found.bounds.value();
        errors += std::pow(found.value.value() - truth, 2);
        margins += std::pow((bounds.high - bounds.low) / 2 / 1.96, 2);
        covered += bounds.low <= truth && truth <= bounds.high ? 1 : 0;
      }
      // Totals also allow for granules that have gone unseen.
      const bool is_total = statistic == Statistic::Count || statistic == Statistic::Sum;
      EXPECT_NEAR(std::sqrt(margins / errors), is_total ? 1.15 : 1, is_total ? 0.3 : 0.15)
          << count << ' ' << static_cast<int>(statistic);
      EXPECT_GE(covered, 0.91 * kTrials);
    }
  }
}

TEST(Estimator, DoesNotRelyOnFewGranulesOrOnOneThatOutweighsTheRest) {
  Estimator estimator(1, {1'000'000, 1'000'000, 1e6});
  const auto add_granules = [&estimator](int count, double value) {
    while (count-- != 0) {
      estimator.add(0, 0, value + count % 2);
      estimator.end_granule(1, 1, 1);
    }
    return estimator.estimate(0, 0, Statistic::Sum, false, 0.95);
  };
  EXPECT_FALSE(add_granules(29, 1).bounds);
  EXPECT_TRUE(add_granules(100, 1).is_reliable);
  EXPECT_FALSE(add_granules(1, 50).is_reliable);
  EXPECT_FALSE(estimator.estimate(1, 0, Statistic::Sum, false, 0.95).value);
}

TEST(SamplingPolicy, DrawsFewerRowsWhereBlocksDifferUnlessTheDiskIsTheLimit) {
  EXPECT_EQ(share_of_rows(1, 1, {1, 100}), 1);
  EXPECT_NEAR(share_of_rows(101, 1, {1, 4}), 0.05, 1e-9);
  EXPECT_EQ(share_of_rows(101, 1, {1000, 4}), 1);
}

}  // namespace
}  // namespace raw_fdw

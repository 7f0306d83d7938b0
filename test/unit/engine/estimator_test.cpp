#include "estimate/estimator.h"

#include <gtest/gtest.h>

#include <cmath>

#include "random.h"
#include "tuner/sampling_policy.h"

namespace raw_fdw {
namespace {

constexpr uint32_t kBlocks = 200;
constexpr uint32_t kBlockRows = 20;

/// The values of different blocks differ in their level, and all lie far from zero.
std::vector<std::vector<double>> make_blocks(Random& random) {
  std::vector<std::vector<double>> blocks(kBlocks, std::vector<double>(kBlockRows));
  for (std::vector<double>& block : blocks) {
    const uint64_t level = random.below(30);
    for (double& value : block) value = 1e9 + static_cast<double>(level + random.below(100));
  }
  return blocks;
}

template <typename T>
void shuffle_start(std::vector<T>& items, size_t count, Random& random) {
  for (size_t i = 0; i < count; ++i) std::swap(items[i], items[i + random.below(items.size() - i)]);
}

/// Group 0 has the rows with an even value.
Estimator draw(std::vector<std::vector<double>>& blocks, uint32_t count, uint32_t rows,
               Random& random) {
  Estimator estimator(1, {kBlocks, uint64_t{kBlocks} * 100, kBlocks * 1e4});
  shuffle_start(blocks, count, random);
  for (uint32_t block = 0; block < count; ++block) {
    shuffle_start(blocks[block], rows, random);
    for (uint32_t row = 0; row < rows; ++row)
      estimator.add(static_cast<uint64_t>(blocks[block][row]) % 2, 0, blocks[block][row]);
    estimator.end_block(100, kBlockRows, rows);
  }
  return estimator;
}

TEST(Estimator, ItsVarianceIsThatOfItsEstimatesAtEitherStage) {
  constexpr int kTrials = 300;
  Random random(1);
  std::vector<std::vector<double>> blocks = make_blocks(random);
  const Estimator all = draw(blocks, kBlocks, kBlockRows, random);
  for (const auto& [count, rows] : {std::pair(50U, kBlockRows), {kBlocks, 3U}, {120U, 6U}}) {
    std::vector<Estimator> trials;
    trials.reserve(kTrials);
    for (int trial = 0; trial < kTrials; ++trial)
      trials.push_back(draw(blocks, count, rows, random));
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
      // Totals also allow for blocks that have gone unseen.
      const bool is_total = statistic == Statistic::Count || statistic == Statistic::Sum;
      EXPECT_NEAR(std::sqrt(margins / errors), is_total ? 1.15 : 1, is_total ? 0.3 : 0.15)
          << count << ' ' << static_cast<int>(statistic);
      EXPECT_GE(covered, 0.91 * kTrials);
    }
  }
}

TEST(Estimator, DoesNotRelyOnFewBlocksOrOnOneThatOutweighsTheRest) {
  Estimator estimator(1, {1'000'000, 1'000'000, 1e6});
  const auto add_blocks = [&estimator](int count, double value) {
    while (count-- != 0) {
      estimator.add(0, 0, value + count % 2);
      estimator.end_block(1, 1, 1);
    }
    return estimator.estimate(0, 0, Statistic::Sum, false, 0.95);
  };
  EXPECT_FALSE(add_blocks(29, 1).bounds);
  EXPECT_TRUE(add_blocks(100, 1).is_reliable);
  EXPECT_FALSE(add_blocks(1, 50).is_reliable);
  EXPECT_FALSE(estimator.estimate(1, 0, Statistic::Sum, false, 0.95).value);
}

TEST(SamplingPolicy, DrawsFewerRowsWhereBlocksDifferUnlessTheDiskIsTheLimit) {
  EXPECT_EQ(share_of_rows(1, 1, {1, 100}), 1);
  EXPECT_NEAR(share_of_rows(101, 1, {1, 4}), 0.05, 1e-9);
  EXPECT_EQ(share_of_rows(101, 1, {1000, 4}), 1);
}

}  // namespace
}  // namespace raw_fdw

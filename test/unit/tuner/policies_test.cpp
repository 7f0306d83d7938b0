// The policies for indexes and partitions, and the statistics that they read.

#include <gtest/gtest.h>

#include <cmath>
#include <numbers>
#include <set>

#include "random.h"
#include "tuner/index_policy.h"
#include "tuner/partition_policy.h"
#include "tuner/refinement_budget.h"

namespace raw_fdw {
namespace {

/// Building the index costs as much as the missed savings of this many queries.
constexpr int kBuildCost = 200;

int queries_until_indexed(double threshold) {
  UnindexedChunk chunk{.rows = kBuildCost};
  while (chunks_to_index({&chunk, 1}, threshold, 1, 0).empty()) ++chunk.missed_savings;
  return static_cast<int>(chunk.missed_savings);
}

/// The total cost, relative to that of the best choice in hindsight.
double cost_ratio(int queries, int indexed_after) {
  const double cost = queries < indexed_after ? queries : indexed_after + kBuildCost;
  return cost / std::min(queries, kBuildCost);
}

TEST(IndexPolicy, ARandomThresholdIsCompetitiveForEveryWorkloadLength) {
  constexpr int kDraws = 1000;
  std::vector<int> purchases(kDraws);
  for (int i = 0; i < kDraws; ++i) {
    purchases[i] = queries_until_indexed(draw_threshold((i + 0.5) / kDraws));
  }
  for (int queries = 1; queries <= 3 * kBuildCost; ++queries) {
    double ratio = 0;
    for (const int after : purchases) ratio += cost_ratio(queries, after) / kDraws;
    ASSERT_NEAR(ratio, std::numbers::e / (std::numbers::e - 1), queries < 10 ? 0.1 : 0.02)
        << queries;
  }
}

TEST(IndexPolicy, AnyFixedThresholdCanCostTwiceTheBest) {
  for (const double threshold : {0.0, 0.25, 0.58, 1.0, 2.0}) {
    const int after = queries_until_indexed(threshold);
    EXPECT_GE(cost_ratio(after, after), 2);
  }
}

TEST(IndexPolicy, IndexesTheHotChunksOnceTheyReachTheThresholdTogether) {
  using Positions = std::vector<uint32_t>;
  const std::vector<UnindexedChunk> chunks = {{100, 0}, {100, 180}, {100, 20}, {100, 30}};
  EXPECT_EQ(chunks_to_index(chunks, 0.5, 2, 0), (Positions{1, 3}));
  EXPECT_EQ(chunks_to_index(chunks, 0.5, 2, 11), Positions()) << "they replace an index";
  EXPECT_EQ(chunks_to_index(chunks, 0, 2, 11), (Positions{1, 2, 3}));
}

TEST(IndexPolicy, MissedSavingsAreWhatAnIndexSavesAndLapseWhenIdle) {
  const CostRates rates;
  EXPECT_EQ(missed_saving(1000, 10, rates), 1000 - rates.candidate.of(10));
  EXPECT_EQ(missed_saving(1000, 1000, rates), 0);

  ChunkUsage usage;
  note_access(usage, 1);
  usage.missed_savings = {5, 5};
  note_access(usage, 64);
  EXPECT_EQ(usage.missed_savings[0], 5);
  note_access(usage, 128);
  EXPECT_EQ(usage.missed_savings[0] + usage.missed_savings[1], 0);
}

TEST(IndexPolicy, ChoosesTheMethodByQueriesAndSkew) {
  EXPECT_EQ(choose_method({true, 18, true}), IndexMethod::RadixLsd);
  EXPECT_EQ(choose_method({true, 19, false}), IndexMethod::RadixMsd);
  EXPECT_EQ(choose_method({false, 8, true}), IndexMethod::Bucketsort);
  EXPECT_EQ(choose_method({false, 8, std::nullopt}), IndexMethod::Quicksort);
}

TEST(PartitionPolicy, PartsAreSoSmallThatRandomMatchesMissMost) {
  constexpr uint32_t kRows = 60'000;
  const auto skipped_share = [](Splitting splitting, int matches) {
    constexpr int kQueries = 1000;
    Random random(1);
    const uint32_t parts = count_parts(splitting, kRows, 64, static_cast<double>(matches) / kRows);
    double share = 0;
    for (int query = 0; query < kQueries; ++query) {
      uint64_t touched = 0;
      for (int i = 0; i < matches; ++i)
        touched |= uint64_t{1} << random.below(kRows) * parts / kRows;
      share += 1 - static_cast<double>(std::popcount(touched)) / parts;
    }
    return share / kQueries;
  };
  for (const int matches : {1, 2, 3, 4}) {
    EXPECT_NEAR(skipped_share(Splitting::QueryBased, matches), 15.0 / 16, 0.01);
    EXPECT_NEAR(skipped_share(Splitting::Homogeneous, matches), 0.5, 0.06);
  }
  for (const double selectivity : {0.0, 0.01, 1.0}) {
    EXPECT_EQ(count_parts(Splitting::QueryBased, kRows, 5, selectivity), 5);
    EXPECT_EQ(count_parts(Splitting::Homogeneous, kRows, 64, selectivity), selectivity > 0 ? 8 : 2);
  }
}

ValueStatistics statistics_of(size_t count, double (*value)(Random&)) {
  Random random(count);
  ValueStatistics statistics;
  std::set<double> distinct;
  for (; statistics.zone.values < count; ++statistics.zone.values) {
    statistics.moments.merge({.count = 1, .mean = *distinct.insert(value(random)).first});
  }
  statistics.distinct = distinct.size();
  return statistics;
}

TEST(PartitionPolicy, SplitsOnWhileThePartsGetMoreUniform) {
  const auto even = [](Random& r) -> double { return r.below(100); };
  const auto mixed = [](Random& r) -> double { return r.below(r.one_in(20) ? 5000 : 100); };
  const auto key = [](Random& r) -> double { return r.below(1 << 30); };
  EXPECT_FALSE(has_stabilized(statistics_of(4000, mixed), statistics_of(1000, even)));
  EXPECT_TRUE(has_stabilized(statistics_of(4000, even), statistics_of(1000, even)));
  EXPECT_TRUE(has_stabilized(statistics_of(4000, key), statistics_of(1000, key)));

  EXPECT_EQ(choose_splitting(statistics_of(1000, key), 1), Splitting::QueryBased);
  const auto nearly_key = [](Random& r) -> double { return r.below(1000); };
  EXPECT_EQ(choose_splitting(statistics_of(1000, nearly_key), 1), Splitting::QueryBased);
  EXPECT_EQ(choose_splitting(statistics_of(1000, even), 0.1), Splitting::QueryBased);
  EXPECT_EQ(choose_splitting(statistics_of(1000, even), 1), Splitting::Homogeneous);
}

struct Query {
  IndexBuildSettings index_build;
  QueryTimes times;
  uint64_t slices = 0;
  Nanos credit = 0;

  /// Takes steps of 10 entries, as an index of 1,000 rows does, and returns their number.
  int run(Nanos step_time) {
    RefinementBudget budget =
        RefinementBudget::for_query(index_build, times, 1000, slices++, credit);
    int steps = 0;
    for (; budget.affords(step_time); ++steps) budget.spend(step_time, 10);
    credit = budget.left_over(step_time);
    return steps;
  }
};

TEST(RefinementBudget, GivesARepeatedScanTheTimeOfItsPasses) {
  const QueryTimes times{.spent = 1000, .as_scan = 1000, .repeating = 9000};
  EXPECT_EQ((Query{{.budget = 0.25}, times}.run(10)), 900);
  EXPECT_EQ((Query{{.delta = 0.1}, times}.run(10)), 10) << "what the user has set comes first";
}

TEST(RefinementBudget, FillsAQueryUpToAScanAndItsShare) {
  const auto steps = [](Nanos spent) {
    return Query{{.budget = 0.25}, {.spent = spent, .as_scan = 1000}}.run(10);
  };
  EXPECT_EQ(steps(1000), 25);
  EXPECT_EQ(steps(100), 115) << "what the index has saved goes into it";
  EXPECT_EQ(steps(3200), 10) << "a slow query still does a little";
}

TEST(RefinementBudget, DeltaIsAShareOfTheRowsHoweverLongThatTakes) {
  Query query{{.delta = 0.25, .threshold = 1}, {}};
  EXPECT_EQ(query.run(1e12), 25);
  EXPECT_EQ(query.credit, 0);
}

TEST(RefinementBudget, AThresholdLimitsTheStatementAndMayDecay) {
  Query constant{{.budget = 0.25, .threshold = 1000}, {.spent = 80, .statement = 100}};
  Query decaying = constant;
  decaying.index_build.decay = 0.5;
  for (const int steps : {90, 40, 15, 2, 2, 2}) {
    EXPECT_EQ(constant.run(10), 90);
    EXPECT_EQ(decaying.run(10), steps);
  }
}

TEST(RefinementBudget, SavesUpOnlyForAStepBeyondOneQuery) {
  Query query{{.budget = 0.25}, {.spent = 1000, .as_scan = 1000}};
  for (const int steps : {0, 0, 1, 0, 0, 1}) EXPECT_EQ(query.run(600), steps);
  for (int i = 0; i < 3; ++i) EXPECT_EQ(query.run(200), 1);

  RefinementBudget overspent = RefinementBudget::of_time(250);
  overspent.spend(750, 10);
  query.credit = overspent.left_over(200);
  for (const int steps : {0, 0, 1}) EXPECT_EQ(query.run(200), steps);
}

TEST(AccessHistory, RemembersTheLast64QueriesInAnyOrder) {
  Random random(1);
  AccessHistory history;
  std::set<uint64_t> noted;
  for (uint64_t now = 100; now < 5000; now += random.pick({0, 1, 1, 5, 63, 64})) {
    history.note(*noted.insert(now - random.pick({0, 0, 1, 63, 64, 70})).first);
    const uint64_t query = std::max(*noted.rbegin(), now + random.pick({-9, 0, 1, 63, 64}));
    uint64_t expected = 0;
    for (uint64_t age = 0; age < 64; ++age) expected |= noted.count(query - age) << age;
    ASSERT_EQ(history.as_of(query), expected);
  }
}

TEST(Rate, FollowsMeasurementsButNotNoise) {
  Rate rate(8);
  rate.measure(1e9, Rate::kLeastRows - 1);
  EXPECT_EQ(rate.of(2), 16);
  rate.measure(1e15, 1e6);
  EXPECT_EQ(rate.of(1), 12);
  for (const double truth : {0.5, 100.0}) {
    for (int i = 0; i < 60; ++i) rate.measure(truth * 32'768, 32'768);
    EXPECT_NEAR(rate.of(1), truth, truth / 100);
  }
}

}  // namespace
}  // namespace raw_fdw

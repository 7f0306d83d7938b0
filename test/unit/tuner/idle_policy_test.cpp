#include "tuner/idle_policy.h"

#include <gtest/gtest.h>

#include <set>
#include <vector>

namespace raw_fdw {
namespace {

using Set = IndexCandidate::Set;
using Stage = IndexCandidate::Stage;
using Choices = std::set<size_t>;
using enum RefinementStrategy;

Choices choices(const std::vector<IndexCandidate>& candidates, RefinementStrategy strategy) {
  Choices chosen;
  for (uint64_t seed = 0; seed < 200; ++seed)
    chosen.insert(choose_index(candidates, strategy, seed));
  return chosen;
}

TEST(IdlePolicy, EachStrategyWeighsInItsOwnWay) {
  const std::vector<IndexCandidate> candidates = {
      {.distance = 1000, .queries = 1},
      {.distance = 100, .queries = 50, .exact_hits = 49},
      {.distance = 100, .queries = 20},
      {.set = Set::Potential, .stage = Stage::Index, .distance = 1e9, .queries = 99}};
  EXPECT_EQ(choices(candidates, W1), Choices({0}));
  EXPECT_EQ(choices(candidates, W2), Choices({1}));
  EXPECT_EQ(choices(candidates, W3), Choices({2}));
  EXPECT_EQ(choices(candidates, W4), Choices({0, 1, 2}));
}

TEST(IdlePolicy, GuessesAtRandomButFinishesWhatItStarted) {
  std::vector<IndexCandidate> guesses(3, {.set = Set::Potential});
  EXPECT_EQ(choices(guesses, W1), Choices({0, 1, 2}));
  guesses[0].stage = guesses[1].stage = Stage::Column;
  EXPECT_EQ(choices(guesses, W4), Choices({0, 1}));
  guesses[1].stage = Stage::Index;
  EXPECT_EQ(choices(guesses, W4), Choices({1}));
}

TEST(IdlePolicy, GuessesLeaveHalfOfTheArena) {
  EXPECT_LT(columns_to_guess(100, 4101, 10'000), 0);
  EXPECT_DOUBLE_EQ(columns_to_guess(100, 3300, 10'000), 1);
  EXPECT_DOUBLE_EQ(columns_to_guess(100, 100, 10'000), 5);
}

TEST(IdlePolicy, UsesOnlyCoresThatAreMostlyIdle) {
  EXPECT_EQ(idle_threads({.cores = 0.5}, std::nullopt), 0);
  EXPECT_EQ(idle_threads({.cores = 0.9}, std::nullopt), 1);
  EXPECT_EQ(idle_threads({.cores = 3.4}, 8), 3);
  EXPECT_EQ(idle_threads({.cores = 0.45}, 0.5), 1);
  EXPECT_EQ(idle_threads({.cores = 0.2}, 0.5), 0);
}

TEST(IdlePolicy, DoubtsCoresThatOnlyItsOwnWorkMakesLookIdle) {
  EXPECT_TRUE(is_idleness_uncertain({.cores = 0.7, .own_cores = 0.7}));
  EXPECT_FALSE(is_idleness_uncertain({.cores = 2, .own_cores = 1}));
  EXPECT_FALSE(is_idleness_uncertain({.cores = 0, .own_cores = 0}));
}

TEST(IdlePolicy, WaitsTwiceAsLongAfterEachFailureUpToAnHour) {
  EXPECT_EQ(retry_seconds(1), 1);
  EXPECT_EQ(retry_seconds(4), 8);
  EXPECT_EQ(retry_seconds(5000), 3600);
}

}  // namespace
}  // namespace raw_fdw

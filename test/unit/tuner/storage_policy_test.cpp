#include "tuner/storage_policy.h"

#include <gtest/gtest.h>

#include <string>

#include "random.h"

namespace raw_fdw {
namespace {

/// Queries are strings of digits, which name equal columns from 1.
StorageProblem file_with(const std::vector<std::string>& queries, size_t columns, Nanos read) {
  StorageProblem file{.read = read, .tokenize = 10};
  file.columns.assign(columns, {.bytes = 100, .parse = 8, .native_read = 1});
  for (size_t shape = 0; shape < queries.size(); ++shape) {
    file.weights.at(shape) = 1;
    for (const char digit : queries[shape]) file.columns[digit - '1'].read_by |= 1U << shape;
  }
  return file;
}

std::string spelt(const StorageChoice& choice) {
  std::string digits;
  for (size_t i = 0; i < choice.size(); ++i) digits += choice[i] ? std::to_string(i + 1) : "";
  return digits;
}

std::string planned(const StorageProblem& file, uint64_t budget, unsigned threads) {
  return spelt(choose_native_columns({&file, 1}, budget, threads)[0]);
}

StorageProblem table_6_1(Nanos read) {
  return file_with({"12", "1234", "345", "246", "13457", "1234567"}, 8, read);
}

TEST(StoragePolicy, TheExampleOfTheThesis) {
  EXPECT_EQ(planned(table_6_1(100), 300, 1), "124");
  EXPECT_EQ(planned(table_6_1(1), 300, 2), "124");
  EXPECT_EQ(planned(table_6_1(100), 800, 1), "1234567");
  EXPECT_EQ(planned(table_6_1(100), 99, 1), "");
}

TEST(StoragePolicy, APipelineThatWaitsForTheFileGainsOnlyByCoveringQueries) {
  const StorageProblem file = file_with({"1234", "1235"}, 5, 1000);
  EXPECT_EQ(planned(file, 300, 1), "123");
  EXPECT_EQ(planned(file, 300, 2), "");
  EXPECT_EQ(planned(file, 400, 2), "1234");
}

TEST(StoragePolicy, WhatIsLoadedStaysUnlessAnotherIsClearlyBetter) {
  StorageProblem file = file_with({"1", "2"}, 2, 100);
  file.columns[0].stored = true;
  file.weights[1] = 1.05;
  EXPECT_EQ(planned(file, 100, 1), "1");
  file.weights[1] = 1.5;
  EXPECT_EQ(planned(file, 100, 1), "2");
}

StorageProblem random_file(Random& random) {
  StorageProblem file{.read = static_cast<Nanos>(random.below(200)),
                      .tokenize = static_cast<Nanos>(random.below(100))};
  const size_t queries = random.between(1, 6);
  for (size_t shape = 0; shape < queries; ++shape) {
    file.weights.at(shape) = static_cast<double>(random.between(1, 5));
  }
  file.columns.resize(5);
  for (StorageCandidate& column : file.columns) {
    column.bytes = random.pick<uint64_t>({100, 200, 400, 800});
    column.parse = static_cast<Nanos>(random.between(2, 80));
    column.native_read = static_cast<Nanos>(column.bytes) / 100;
    column.read_by = random.below(1U << queries) & (random.bits() | random.bits());
  }
  return file;
}

TEST(StoragePolicy, ComesNearTheExhaustiveOptimum) {
  constexpr int kCases = 200;
  Random random(6);
  int optimal = 0;
  double sum_of_ratios = 0;
  for (int i = 0; i < kCases; ++i) {
    const std::vector files = {random_file(random), random_file(random)};
    const uint64_t budget = random.below(2500);
    const unsigned threads = random.pick({1U, 4U});
    const auto time_of = [&](const std::vector<StorageChoice>& choices) {
      Nanos time = 0;
      uint64_t bytes = 0;
      for (size_t file = 0; file < 2; ++file) {
        time += workload_time(files[file], choices[file], threads);
        for (size_t c = 0; c < 5; ++c) bytes += choices[file][c] ? files[file].columns[c].bytes : 0;
      }
      return bytes <= budget ? time : HUGE_VAL;
    };
    Nanos best = HUGE_VAL;
    std::vector choices(2, StorageChoice(5));
    for (unsigned set = 0; set < 1 << 10; ++set) {
      for (size_t bit = 0; bit < 10; ++bit) choices[bit / 5][bit % 5] = (set >> bit & 1) != 0;
      best = std::min(best, time_of(choices));
    }
    const double ratio = (time_of(choose_native_columns(files, budget, threads)) + 1) / (best + 1);
    EXPECT_LT(ratio, 2) << i;
    optimal += ratio < 1 + 1e-9 ? 1 : 0;
    sum_of_ratios += ratio;
  }
  EXPECT_GT(optimal, kCases * 3 / 4);
  EXPECT_LT(sum_of_ratios / kCases, 1.03);
}

}  // namespace
}  // namespace raw_fdw

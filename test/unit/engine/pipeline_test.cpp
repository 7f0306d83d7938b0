// Pipelines over a source of numbers: pausing, interrupts, the rows that only the backend can
// decide, and the partitioning of many groups.

#include <set>
#include <thread>

#include "engine/aggregate/aggregation.h"
#include "engine/listed_source.h"
#include "engine/pipeline/projection.h"
#include "engine/pipeline/result_sink.h"
#include "engine/pipeline/row_filter.h"
#include "engine/sort/top_rows.h"
#include "engine/steps.h"
#include "engine/test_engine.h"

namespace raw_fdw::pipelines {
namespace {

using Pair = std::pair<int64_t, int64_t>;

/// Row r has key_of(r), and r spread over all 64 bits.
std::shared_ptr<Source> numbers(size_t rows, size_t morsel_rows,
                                const std::function<int64_t(size_t)>& key_of) {
  return std::make_shared<ListedSource>(
      rows, morsel_rows, [key_of](size_t row, size_t i, std::span<Vector> columns) {
        columns[0].keys[i] = key_of(row);
        columns[1].keys[i] = static_cast<int64_t>(row * 0x9E3779B97F4A7C15);
      });
}

int64_t same(size_t row) { return static_cast<int64_t>(row); }

std::vector<Pair> results_of(PipelineRunner& runner) {
  std::vector<Pair> rows;
  while (const Batch* batch = runner.next()) {
    for (size_t i = 0; i < batch->size; ++i) {
      rows.emplace_back(batch->columns[0]->keys[i], batch->columns[1]->keys[i]);
    }
  }
  std::sort(rows.begin(), rows.end());
  return rows;
}

Pipeline to_backend() { return {.sink = std::make_shared<ResultSink>(LeaveBy::Value)}; }

/// Adds column 0 divided by its remainder of `modulus`, which is undecided where that is 0.
Register add_quotient(Program& program, int64_t modulus) {
  const Register key = program.add(column_step(0, {TypeKind::Int8}));
  const Register constant = program.add({.op = Op::Constant, .a = modulus});
  const Register rest = program.add({.op = Op::Remainder, .inputs = {key, constant}});
  return program.add({.op = Op::Divide, .inputs = {key, rest}});
}

/// A filter and a projection that each leave some rows, and whose fallbacks know better.
struct Calculation {
  Calculation() {
    const std::thread::id backend = std::this_thread::get_id();
    Program outputs;
    const Register key = outputs.add(column_step(0, {TypeKind::Int8}));
    const Register quotient = add_quotient(outputs, 7);
    pipeline.prepend(
        std::make_shared<Projection>(outputs, std::vector{key, quotient}, Simd::best(),
                                     [backend](const Batch& rows, size_t row, BatchBuilder& out) {
                                       EXPECT_EQ(std::this_thread::get_id(), backend);
                                       out.column(0).push_key(rows.columns[0]->keys[row]);
                                       out.column(1).push_key(-rows.ids[row]);
                                     }));

    Program condition;
    const Register one = condition.add({.op = Op::Constant, .a = 1});
    const Register is_odd =
        condition.add({.op = Op::BitAnd, .inputs = {add_quotient(condition, 5), one}});
    filter = std::make_shared<RowFilter>(RowCondition{condition, is_odd,
                                                      [](const Batch& rows, size_t row) {
                                                        return rows.columns[0]->keys[row] % 3 != 0;
                                                      }},
                                         Simd::best());
    pipeline.prepend(filter);
  }

  static std::vector<Pair> expected(int64_t rows) {
    std::vector<Pair> results;
    for (int64_t key = 0; key < rows; ++key) {
      if (key % 5 == 0 ? key % 3 == 0 : key / (key % 5) % 2 == 0) continue;
      results.emplace_back(key, key % 7 == 0 ? -key : key / (key % 7));
    }
    return results;
  }

  Pipeline pipeline = to_backend();
  std::shared_ptr<RowFilter> filter;
};

TEST(Pipeline, PausesAMorselWhoseResultsAreMany) {
  constexpr size_t kRows = 3 * Handover::kFullBytes / 10;
  for (const unsigned threads : {1, 3}) {
    TestEngine engine({}, threads, Simd::best());
    engine.runner.start(numbers(kRows, kRows / 2, same), to_backend());
    std::vector<bool> seen(kRows);
    while (const Batch* batch = engine.runner.next()) {
      for (const int64_t key : batch->columns[0]->keys) seen[key] = !seen[key];
    }
    EXPECT_EQ(std::count(seen.begin(), seen.end(), true), kRows);
  }
}

TEST(Pipeline, ReadsLittleAheadOfTheBackend) {
  std::atomic<size_t> read = 0;
  const auto counted = [&read](size_t row) { return read++, same(row); };
  TestEngine engine({}, 3, Simd::best());
  engine.runner.start(numbers(100 * Handover::kFullBytes, 10 * Handover::kFullBytes, counted),
                      to_backend());
  ASSERT_NE(engine.runner.next(), nullptr);
  engine.runner.stop();
  EXPECT_LT(read * sizeof(int64_t), 5 * Handover::kFullBytes);
}

TEST(Pipeline, HasTheBackendDecideWhatEachTransformLeaves) {
  constexpr int64_t kRows = 20'000;
  for (const unsigned threads : {1, 4}) {
    TestEngine engine({}, threads, Simd::best());
    const Calculation calculation;
    engine.runner.start(numbers(kRows, 1500, same), calculation.pipeline);
    const std::vector<Pair> expected = Calculation::expected(kRows);
    EXPECT_TRUE(results_of(engine.runner) == expected);
    EXPECT_EQ(calculation.filter->rows_in(), kRows);
    EXPECT_EQ(calculation.filter->take_removed_count(), kRows - expected.size());
    EXPECT_EQ(calculation.pipeline.sink->rows_in(), expected.size());
  }
}

TEST(Pipeline, LosesAndRepeatsNoRowAfterAHarmlessInterrupt) {
  for (uint64_t n = 1; n < 90; ++n) {
    TestEngine engine({}, n % 3 == 0 ? 2 : 1, Simd::best());
    engine.host.cancels = false;
    engine.host.interrupt_at = n;
    engine.runner.start(numbers(4000, 2500, same), Calculation().pipeline);
    ASSERT_TRUE(results_of(engine.runner) == Calculation::expected(4000)) << n;
  }
}

TEST(Pipeline, RaisesTheErrorOfAnyThread) {
  const auto failing = [](size_t row) {
    return row == 70'000 ? throw Error("22003", "overflow") : same(row);
  };
  TestEngine engine({}, 4, Simd::best());
  engine.runner.start(numbers(100'000, 1000, failing), to_backend());
  EXPECT_THROW(results_of(engine.runner), Error);
}

TEST(Pipeline, TopRowsGivesTheValuesOfTheRowsThatRemain) {
  constexpr size_t kRows = 150'000;  // A morsel has more than it holds back at once.
  TopRows::Plan plan{.program = {}, .keys = {}, .limit = 1500, .output_columns = 2};
  plan.keys.push_back(
      {plan.program.add(column_step(0, {TypeKind::Int8})), Domain::Integer, true, false});
  plan.checked.push_back(add_quotient(plan.program, 50'000));
  Pipeline pipeline = to_backend();
  pipeline.prepend(std::make_shared<TopRows>(plan, Simd::best()));
  TestEngine engine({}, 2, Simd::best());
  engine.runner.start(numbers(kRows, kRows / 2, same), pipeline);

  std::set<int64_t> keys;
  for (const auto& [key, value] : results_of(engine.runner)) {
    EXPECT_EQ(value, static_cast<int64_t>(key * uint64_t{0x9E3779B97F4A7C15}));
    EXPECT_TRUE(keys.insert(key).second);
  }
  EXPECT_LE(keys.size(), 4 * 1500 + 3);
  EXPECT_EQ(std::distance(keys.find(kRows - 1500), keys.end()), 1500);
  EXPECT_TRUE(keys.contains(0) && keys.contains(50'000) && keys.contains(100'000));
}

struct Counted {
  size_t partitions;
  uint64_t spilled_bytes;
  size_t peak_bytes;
};

/// Counts the rows of each key, and checks the result.
Counted count_groups(TestEngine& engine, size_t rows,
                     const std::function<int64_t(size_t)>& key_of) {
  const auto aggregation = std::make_shared<Aggregation>(
      AggregationPlan{{ValueType()}, 1, {{Measure::Kind::Count}}}, engine.workspace);
  engine.runner.run(numbers(rows, 5000, key_of), {.sink = aggregation});
  aggregation->finish(engine.runner);
  engine.runner.start(aggregation, to_backend());
  Buffer<int64_t> counts;
  size_t wrong = 0;
  for (size_t row = 0; row < rows; ++row) {
    counts.grow_to(key_of(row) + 1);
    ++counts[key_of(row)];
  }
  while (const Batch* batch = engine.runner.next()) {
    for (size_t i = 0; i < batch->size; ++i) {
      wrong += std::exchange(counts[batch->columns[0]->keys[i]], 0) != batch->columns[1]->keys[i];
    }
  }
  EXPECT_EQ(wrong, 0);
  EXPECT_EQ(std::count(counts.begin(), counts.end(), 0), counts.size());
  return {aggregation->partitions(), engine.workspace->file.allocated_bytes(),
          engine.workspace->memory.peak_bytes()};
}

int64_t scattered(size_t row) { return static_cast<int64_t>(row * 7919 % 100'003); }

TEST(ManyGroups, ArePartitionedAndFinishedOnAllThreads) {
  TestEngine engine({.own_bytes = 64 << 10, .budget_bytes = 64 << 20}, 3, Simd::best());
  const Counted counted = count_groups(engine, 150'000, scattered);
  EXPECT_GT(counted.partitions, 16);
  EXPECT_EQ(counted.spilled_bytes, 0);
  EXPECT_EQ(engine.runner.most_threads(), 3);
}

TEST(ManyGroups, SpillWhatTheBudgetDoesNotCover) {
  constexpr size_t kBytes = 256 << 10;
  TestEngine engine({.own_bytes = kBytes / 2, .budget_bytes = 64 << 20}, 2, Simd::best());
  // Another query has nearly all of it.
  ASSERT_TRUE(engine.budget.try_take((64 << 20) - kBytes / 2, SIZE_MAX));
  const Counted counted = count_groups(engine, 150'000, scattered);
  EXPECT_GT(counted.spilled_bytes, kBytes);
  EXPECT_LT(counted.peak_bytes, 4 * kBytes);
  engine.budget.give_back((64 << 20) - kBytes / 2);
}

TEST(ManyGroups, SurviveAKeyThatHasMostRows) {
  TestEngine engine({.own_bytes = 64 << 10}, 2, Simd::best());
  const auto skewed = [](size_t row) { return row % 5 < 2 ? 0 : scattered(row); };
  EXPECT_GT(count_groups(engine, 100'000, skewed).spilled_bytes, 0);
}

TEST(ManyGroups, StopAtTheLimitOfTheTemporaryFile) {
  TestEngine engine({.own_bytes = 64 << 10}, 3, Simd::best());
  engine.file.limit = 200 << 10;
  EXPECT_THROW(count_groups(engine, 150'000, scattered), Error);
}

TEST(ManyGroups, AreCountedOnceAfterAHarmlessInterrupt) {
  for (uint64_t n = 1; n < 3000; n += 1 + n / 8) {
    TestEngine engine({.own_bytes = 1}, 1, Simd::best());
    engine.host.cancels = false;
    engine.host.interrupt_at = n;
    count_groups(engine, 2500, [](size_t row) { return same(row % 2000); });
    ASSERT_FALSE(testing::Test::HasFailure()) << n;
  }
}

}  // namespace
}  // namespace raw_fdw::pipelines

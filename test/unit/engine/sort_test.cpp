// Sort, and the operators that follow on it, against naive models.

#include "engine/sort/sort.h"

#include <map>

#include "engine/aggregate/aggregation.h"
#include "engine/listed_source.h"
#include "engine/pipeline/result_sink.h"
#include "engine/test_engine.h"
#include "engine/window/window.h"
#include "random.h"

namespace raw_fdw::sorting {
namespace {

using Value = std::optional<int64_t>;
using Row = std::array<Value, 2>;

/// Spells numbers as strings in the same order, which begin alike and differ in their lengths.
std::string spelling_of(int64_t value) {
  std::string text = std::to_string(value + 2'000'000'000'000);
  text.erase(text.find_last_not_of('0') + 1);
  return "a common start of some length " + text;
}

struct Rows {
  /// Values are from -`spread` to `spread`, and stand for values of the domains in the same order.
  Rows(Random& random, size_t count, std::array<int64_t, 2> spread,
       std::array<Domain, 2> types = {})
      : domains(types) {
    while (values.size() < count) {
      Row& row = values.emplace_back();
      for (size_t i = 0; i < 2; ++i) {
        if (!random.one_in(20)) row[i] = random.between(-spread[i], spread[i]);
        strings.push_back(domains[i] == Domain::String ? spelling_of(row[i].value_or(0)) : "");
      }
    }
  }

  std::shared_ptr<Source> source() const {
    return std::make_shared<ListedSource>(
        values.size(), 700, [this](size_t row, size_t at, std::span<Vector> columns) {
          for (size_t i = 0; i < 2; ++i) {
            const int64_t value = columns[i].keys[at] = values[row][i].value_or(0);
            if (domains[i] == Domain::Float)
              columns[i].set_real(at, static_cast<double>(value) / 3);
            if (domains[i] == Domain::String) columns[i].strings.push_back(strings[2 * row + i]);
            if (!values[row][i]) {
              columns[i].set_state(at, RowState::Null);
            } else if (domains[i] == Domain::Numeric && row % 7 == 0) {
              columns[i].set_decimal(at, BigDecimal(value).with_scale(20));
            }
          }
        });
  }

  /// The numbers of the rows in an order.
  std::vector<int64_t> sorted(const RowOrder& order) const {
    std::vector<int64_t> ids(values.size());
    std::iota(ids.begin(), ids.end(), 0);
    std::ranges::stable_sort(ids, {}, [&](int64_t id) {
      std::array<int64_t, 2> ranks{};
      for (size_t i = 0; i < order.keys.size(); ++i) {
        const SortKey& key = order.keys[i];
        const Value& value = values[id][key.source];
        ranks[i] = !value           ? (key.nulls_first ? INT64_MIN : INT64_MAX)
                   : key.descending ? -*value
                                    : *value;
      }
      return ranks;
    });
    return ids;
  }

  std::array<Domain, 2> domains;
  std::vector<Row> values;
  std::vector<std::string> strings;
};

/// An engine with little memory or enough, whose backend meets a harmless interrupt.
std::unique_ptr<TestEngine> random_engine(Random& random) {
  TestHost host;
  host.cancels = false;
  host.interrupt_at = random.below(400);
  return std::make_unique<TestEngine>(TestEngine::Limits{random.pick<size_t>({1, 50'000, 1 << 30})},
                                      1 + random.below(3), Simd::best(), host);
}

template <typename Visit>
void read_results(TestEngine& engine, std::shared_ptr<Source> source,
                  std::shared_ptr<Transform> transform, Visit visit) {
  Pipeline pipeline{.sink = std::make_shared<ResultSink>(LeaveBy::Value)};
  if (transform) pipeline.prepend(std::move(transform));
  engine.runner.start(std::move(source), std::move(pipeline), PipelineRunner::Delivery::ByMorsel);
  while (const Batch* batch = engine.runner.next()) {
    for (size_t row = 0; row < batch->size; ++row) visit(*batch, row);
  }
}

std::shared_ptr<Sort> sort_of(TestEngine& engine, const Rows& rows, const SortPlan& plan) {
  auto sort = std::make_shared<Sort>(plan, engine.workspace);
  engine.runner.run(rows.source(), {.sink = sort});
  sort->finish(engine.runner);
  return sort;
}

Value value_at(const Batch& batch, size_t column, size_t row) {
  const Vector& values = *batch.columns[column];
  return values.state(row) == RowState::Null ? Value() : values.keys[row];
}

TEST(Sort, GivesTheOrderOfAStableSort) {
  for (uint64_t seed = 0; seed < 24; ++seed) {
    Random random(seed);
    const auto spread = [&random] { return random.pick<int64_t>({0, 2, 300, 999'999'999'999}); };
    const auto domain = [&random] { return static_cast<Domain>(random.below(4)); };
    const bool is_large = seed == 0;
    const Rows rows(random, is_large ? 40'000 : random.pick({0, 1, 70, 2500}), {spread(), spread()},
                    is_large ? std::array<Domain, 2>() : std::array{domain(), domain()});
    SortPlan plan{.columns = 2};
    if (seed % 3 != 0) plan.dictionaries = std::make_unique<GrowingDictionary[]>(2);
    for (uint32_t key = 0; key < 1 + seed % 2; ++key) {
      plan.order.keys.push_back({key, rows.domains[key], random.one_in(2), random.one_in(2)});
    }
    const std::unique_ptr<TestEngine> engine = random_engine(random);
    std::vector<int64_t> ids;
    read_results(*engine, sort_of(*engine, rows, plan), nullptr,
                 [&](const Batch& batch, size_t row) { ids.push_back(batch.ids[row]); });
    ASSERT_TRUE(ids == rows.sorted(plan.order)) << "seed " << seed;
  }
}

TEST(Sort, SkipsAnOffsetAndNumbersTheRows) {
  for (uint64_t seed = 0; seed < 8; ++seed) {
    Random random(seed);
    const Rows rows(random, 3000, {random.pick({1, 1000}), 0});
    const SortPlan plan{.columns = 1, .order = {{{0, Domain::Integer}}, 0, false}};
    const std::unique_ptr<TestEngine> engine = random_engine(random);
    const std::shared_ptr<Sort> sort = sort_of(*engine, rows, plan);
    size_t position = random.below(3001);
    sort->start_at(position, 10);
    const std::vector<int64_t> expected = rows.sorted(plan.order);
    read_results(*engine, sort, nullptr, [&](const Batch& batch, size_t row) {
      EXPECT_EQ(batch.ids[row], 10 + position);
      EXPECT_EQ(value_at(batch, 0, row), rows.values[expected.at(position++)][0]);
    });
    EXPECT_EQ(position, 3000);
  }
}

using Kind = WindowFunction::Kind;

/// Whether row `other` of a sorted partition is on the frame's side of a bound for `row`.
bool is_within(const FrameBound& bound, int side, std::span<const Value> values, int64_t row,
               int64_t other) {
  const auto place = [&](int64_t at, int64_t offset) {
    return values[at] ? *values[at] + offset : INT32_MAX;
  };
  if (bound.kind == FrameBound::Kind::Rows) return side * (other - row - bound.offset) <= 0;
  return bound.kind == FrameBound::Kind::Unbounded ||
         side * (place(other, 0) - place(row, bound.offset)) <= 0;
}

Value window_model(const WindowFunction& function, std::span<const Value> values, int64_t row) {
  if (function.kind == Kind::Rank)
    return 1 + (std::ranges::find(values, values[row]) - values.begin());
  if (function.kind == Kind::Lead) {
    return row + function.n >= 0 && row + function.n < std::ssize(values) ? values[row + function.n]
                                                                          : Value();
  }
  Value last;
  Value max;
  int64_t sum = 0;
  for (int64_t other = 0; other < std::ssize(values); ++other) {
    if (!is_within(function.frame.start, -1, values, row, other) ||
        !is_within(function.frame.end, 1, values, row, other))
      continue;
    last = values[other];
    max = std::max(max, last);
    sum += last.value_or(0);
  }
  return function.kind == Kind::Sum ? sum : function.kind == Kind::Max ? max : last;
}

TEST(Window, AgreesWithTheModelAcrossBlocksAndSpills) {
  uint64_t spilled_bytes = 0;
  for (uint64_t seed = 0; seed < 16; ++seed) {
    Random random(seed);
    const Rows rows(random, 6000, {random.pick({0, 0, 3, 900}), random.pick({5, 4000})});
    const auto bound = [&random] {
      const auto kind = static_cast<FrameBound::Kind>(random.below(4));
      return FrameBound{kind,
                        kind == FrameBound::Kind::Peers ? 0 : random.pick({-1500, -2, 0, 1, 1100})};
    };
    WindowPlan plan{2, {{{0, Domain::Integer}, {1, Domain::Integer}}, 1}};
    for (const Kind kind : {Kind::Rank, Kind::Lead, Kind::LastValue, Kind::Sum, Kind::Max}) {
      plan.functions.push_back(
          {.kind = kind, .argument = 1, .n = random.pick({-1030, 1}), .frame = {bound(), bound()}});
    }
    std::map<Value, std::vector<Value>> partitions;
    std::vector<int64_t> places(rows.values.size());
    for (const int64_t id : rows.sorted(plan.order)) {
      std::vector<Value>& partition = partitions[rows.values[id][0]];
      places[id] = std::ssize(partition);
      partition.push_back(rows.values[id][1]);
    }

    const std::unique_ptr<TestEngine> engine = random_engine(random);
    size_t count = 0;
    read_results(
        *engine, sort_of(*engine, rows, {2, plan.order, true}),
        std::make_shared<Window>(plan, engine->workspace), [&](const Batch& batch, size_t row) {
          const int64_t id = batch.ids[row];
          // The model takes a partition's time for each row.
          for (size_t i = 0; count % 97 == 0 && i < plan.functions.size(); ++i) {
            EXPECT_EQ(value_at(batch, 2 + i, row),
                      window_model(plan.functions[i], partitions[rows.values[id][0]], places[id]))
                << i;
          }
          ++count;
        });
    EXPECT_EQ(count, rows.values.size());
    ASSERT_FALSE(HasFailure()) << "seed " << seed;
    spilled_bytes += engine->workspace->file.allocated_bytes();
  }
  EXPECT_GT(spilled_bytes, 0);
}

TEST(OrderedAggregation, FeedsTheGroupsBesideOtherMeasures) {
  using enum OrderedAggregate::Kind;
  for (uint64_t seed = 0; seed < 12; ++seed) {
    Random random(seed);
    const Rows rows(random, 5000, {random.pick({0, 3, 2000}), 40});
    AggregationPlan plan{
        {{}, {}},
        1,
        {},
        {{{1}, 1, {{1, Domain::Integer}}, false, {{PercentileDisc, 1, 0.5}, {Mode, 1}}}}};
    for (const uint32_t column : {1, 2})
      plan.measures.push_back({.kind = Measure::Kind::First, .argument = column, .feeder = 0});
    if (seed % 2 == 0) plan.measures.push_back({Measure::Kind::Count});
    std::map<Value, std::vector<int64_t>> groups;
    for (const auto& [key, value] : rows.values) {
      std::vector<int64_t>& values = groups[key];
      if (value) values.insert(std::ranges::upper_bound(values, *value), *value);
    }

    const std::unique_ptr<TestEngine> engine = random_engine(random);
    const auto aggregation = std::make_shared<Aggregation>(plan, engine->workspace);
    engine->runner.run(rows.source(), {.sink = aggregation});
    aggregation->finish(engine->runner);
    read_results(*engine, aggregation, nullptr, [&](const Batch& batch, size_t row) {
      const std::vector<int64_t> values = groups.at(value_at(batch, 0, row));
      groups.erase(value_at(batch, 0, row));
      const auto frequency = [&values](int64_t value) {
        return std::ranges::upper_bound(values, value) - std::ranges::lower_bound(values, value);
      };
      EXPECT_EQ(value_at(batch, 1, row),
                values.empty() ? Value() : values[(values.size() - 1) / 2]);
      EXPECT_EQ(value_at(batch, 2, row),
                values.empty() ? Value() : *std::ranges::max_element(values, {}, frequency));
    });
    ASSERT_TRUE(groups.empty() && !HasFailure()) << "seed " << seed;
  }
}

}  // namespace
}  // namespace raw_fdw::sorting

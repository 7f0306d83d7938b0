// Aggregation and TopRows, as the sinks of real scans.

#include "engine/aggregate/aggregation.h"
#include "engine/aggregate_model.h"
#include "engine/memory_spill_space.h"
#include "engine/top_rows.h"

namespace raw_fdw::typed {
namespace {

using enum Measure::Kind;

/// Input i is column i, or NULL if nothing needs that.
AggregationPlan plan_of(std::vector<InputId> keys, std::vector<Measure> measures) {
  AggregationPlan plan{{}, {}, std::move(keys), std::move(measures)};
  std::set<std::optional<InputId>> needed(plan.keys.begin(), plan.keys.end());
  for (const Measure& measure : plan.measures) needed.insert({measure.argument, measure.filter});
  for (uint32_t column = 0; column < kColumns; ++column) {
    const Step step = needed.contains(column) ? column_step(column, kTypes[column]) : Step{};
    plan.inputs.push_back({plan.program.add(step), value_type(kTypes[column])});
  }
  return plan;
}

/// What PostgreSQL would make of a row.
std::vector<Vector> inputs_of(const Cells& row) {
  std::vector<Vector> inputs(kColumns);
  for (uint32_t column = 0; column < kColumns; ++column) {
    Vector& input = inputs[column];
    const Cell& cell = row[column];
    input.reset(1);
    input.scale = kTypes[column].scale;
    if (domain(column) == Domain::String) {
      input.strings.push_back(cell ? std::string_view(*cell) : "");
    }
    if (!cell) {
      input.fill(RowState::Null);
    } else if (domain(column) == Domain::Float) {
      input.set_real(0, std::stod(*cell));
    } else if (domain(column) != Domain::String) {
      input.set_decimal(0, BigDecimal::parse(*cell));
    }
  }
  return inputs;
}

Cell cell_of(const Vector& vector, uint32_t column, size_t row) {
  if (vector.state(row) == RowState::Null) return std::nullopt;
  if (domain(column) == Domain::String) return std::string(vector.string(row));
  if (domain(column) == Domain::Float) return real_text(vector.real(row));
  return vector.decimal(row).to_string();
}

Cell result_of(const Measure& measure, const std::vector<Vector>& state, size_t row) {
  if (measure.kind == Moments) {
    return moments_text(state[0].real(row), state[1].real(row), state[2].real(row));
  }
  return cell_of(state[0], measure.kind <= CountDistinct ? Id : measure.argument.value_or(Id), row);
}

struct Query {
  AggregationPlan plan;
  Filter filter{};
  /// The filter's meaning.
  std::function<bool(size_t row)> passes = [](size_t) { return true; };
  size_t memory_limit = 1 << 20;
  TestHost host{};
};

struct Answer {
  Groups groups;
  ScanCounters counters;
  size_t streams = 0;
  size_t summaries = 0;
};

Answer run(Table& table, const Query& query) {
  const AggregationPlan& plan = query.plan;
  MemorySpillSpace space;
  Aggregation aggregation(plan, table.settings.decoder.simd, query.memory_limit, space);
  size_t summaries = 0;
  const auto consume = [&](TableScan&, const Chunk& chunk) {
    summaries += chunk.summary.empty() ? 0 : 1;
    aggregation.take_summary(chunk);
    for (const RowIndex index : chunk.selection.rows) {
      const uint64_t row = chunk.first_row + index;
      if (query.passes(row)) aggregation.add_row(inputs_of(table.rows[row]), row);
    }
    return true;
  };
  const Outcome outcome = table.scan(
      {.outputs = {Id}, .filter = query.filter, .sink = &aggregation}, consume, query.host);
  EXPECT_EQ(outcome.error.sqlstate, "none");

  Groups groups;
  for (GroupBatch batch; aggregation.read_next(batch);) {
    for (size_t row = 0; row < batch.size(); ++row) {
      Cells key(plan.keys.size());
      Cells results(plan.measures.size());
      for (size_t i = 0; i < key.size(); ++i) key[i] = cell_of(batch.keys[i], plan.keys[i], row);
      for (size_t i = 0; i < results.size(); ++i) {
        results[i] = result_of(plan.measures[i], batch.states[i], row);
      }
      EXPECT_TRUE(groups.emplace(key, results).second) << "a group came twice";
    }
  }
  return {groups, outcome.counters, space.streams.size(), summaries};
}

Answer check(Table& table, const Query& query) {
  std::vector<Cells> rows;
  for (size_t row = 0; row < table.rows.size(); ++row) {
    if (query.passes(row)) rows.push_back(table.rows[row]);
  }
  const Groups expected = aggregate_rows(query.plan, rows);
  Answer answer = run(table, query);
  EXPECT_EQ(answer.groups.size(), expected.size());
  for (const auto& [key, results] : expected) {
    Cells& found = answer.groups[key];
    for (size_t i = 0; i < found.size(); ++i) {
      if (!results[i]) found[i].reset();
    }
    EXPECT_EQ(found, results) << testing::PrintToString(key);
    if (found != results) break;
  }
  return answer;
}

Measure random_measure(Random& random) {
  Measure measure{random.pick({Count, CountDistinct, Sum, SumOfSquares, Moments, Min, Max, First}),
                  random.below(kColumns)};
  if (measure.kind == Sum) measure.argument = random.pick({Small, Wide, Amount, Price, Real});
  if (measure.kind == SumOfSquares) measure.argument = random.pick({Small, Wide, Amount, Price});
  if (measure.kind == Moments) measure.argument = Real;
  if (measure.kind == Count && random.one_in(2)) measure.argument.reset();
  if (random.one_in(4)) measure.filter = Flag;
  return measure;
}

/// All rows, a range, a range with holes, or those of a range and the odd ones, undecided.
void choose_filter(Random& random, const Table& table, Query& query) {
  const size_t from = random.below(table.rows.size() / 2);
  const size_t to = from + random.below(table.rows.size());
  const size_t kind = random.below(4);
  if (kind == 0) return;
  query.filter = ids(from, to);
  if (kind == 2) query.filter = Filter::all_of({query.filter, Filter::is_null(Word, false)});
  if (kind == 3) query.filter = Filter::any_of({query.filter, Filter::undecided()});
  query.passes = [&table, from, to, kind](size_t row) {
    if (row < from || row >= to) return kind == 3 && row % 2 == 1;
    return kind != 2 || table.rows[row][Word].has_value();
  };
}

TEST(Aggregation, AnswersRandomQueriesLikeTheModel) {
  for (uint64_t seed = 0; seed < 24; ++seed) {
    Random random(seed);
    const bool large = seed % 6 == 0;
    Table table(random_rows(seed, large ? 1500 : 250), large ? 1 << 20 : random.pick({200, 3000}));
    for (int round = 0; round < 6; ++round) {
      std::vector<InputId> keys(random.below(4));
      for (InputId& key : keys) key = random.below(kColumns);
      std::vector<Measure> measures(random.below(5));
      for (Measure& measure : measures) measure = random_measure(random);
      Query query{.plan = plan_of(keys, measures),
                  .memory_limit = random.pick<size_t>({1, 8000, 1 << 20})};
      choose_filter(random, table, query);
      table.settings.threads = 1 + random.below(4);
      table.settings.decoder.simd = random.pick(Simd::available());
      check(table, query);
      ASSERT_FALSE(HasFailure()) << "seed " << seed << ", round " << round;
    }
  }
}

TEST(Aggregation, PartitionsAgainWhatIsStillTooLarge) {
  Table table(random_rows(1, 4000), 4000);
  table.settings.threads = 3;
  const Query query{.plan = plan_of({Id, Word}, {{Count}, {Sum, Amount}, {Max, Name}}),
                    .memory_limit = 1};
  EXPECT_GT(check(table, query).streams, 100);
}

TEST(Aggregation, AddsStraightToTheMergedGroupsOnceAThreadsTableIsFull) {
  Table table(random_rows(1, 4000), 20'000);
  for (const unsigned threads : {1, 3}) {
    table.settings.threads = threads;
    // A group takes 28 bytes, so all need a little more than one share.
    const Answer answer =
        check(table, {.plan = plan_of({Id}, {{Count}, {Max, Id}}), .memory_limit = 110'000});
    EXPECT_EQ(answer.streams, 0);
    EXPECT_EQ(answer.summaries, 0);
  }
}

TEST(Aggregation, PartitionsNumericsThatDifferOnlyInScale) {
  std::vector<Cells> rows = random_rows(1, 600);
  const auto power = [](size_t zeros) { return "0." + repeated("0", zeros) + '1'; };
  for (size_t row = 0; row < rows.size(); ++row) {
    rows[row][Amount] = power(row % 18);
    rows[row][Price] = power(row / 18 % 18);
  }
  Table table(rows, 1000);
  table.table.types[Price] = kTypes[Amount];
  Query query{.plan = plan_of({Amount, Price}, {{Count}}), .memory_limit = 1};
  query.plan.inputs[Price].type = query.plan.inputs[Amount].type;
  EXPECT_GT(check(table, query).streams, 0);
}

TEST(Aggregation, TakesWholeChunksFromZoneMaps) {
  Table table(random_rows(2, 600, true), 2000);
  const Query query{.plan = plan_of({}, {{Count},
                                         {Count, Name},
                                         {Sum, Wide},
                                         {Sum, Amount},
                                         {Sum, Price},
                                         {Min, Small},
                                         {Max, Price},
                                         {Max, Real},
                                         {Min, Real}}),
                    .filter = ids(100, 500),
                    .passes = [](size_t row) { return row >= 100 && row < 500; }};
  EXPECT_EQ(check(table, query).counters.chunks_from_zones, 0);
  table.scan(
      {.outputs = {}, .filter = Filter::undecided(), .recheck_columns = table.all_columns.outputs});
  const ScanCounters counters = check(table, query).counters;
  EXPECT_GT(counters.chunks_from_zones, 5);
  EXPECT_LT(counters.rows_examined, 150);
}

TEST(Aggregation, GroupsADenseRunOfFetchedRows) {
  constexpr int64_t kFirst = 100'000;
  std::vector<Cells> rows(55'000, Cells(kColumns));
  for (size_t row = 0; row < rows.size(); ++row) {
    rows[row][Id] = std::to_string(kFirst + row);
    rows[row][Small] = std::to_string(row % 3);
  }
  Table table(std::move(rows), 4 << 20);
  const Query query{
      .plan = plan_of({Small}, {{Count}}),
      .filter = Filter::any_of({ids(kFirst, kFirst + 400), ids(kFirst + 401, kFirst + 800)}),
      .passes = [](size_t row) { return row < 800 && row != 400; }};
  table.scan({.outputs = {Id}});
  EXPECT_GT(check(table, query).counters.chunks_through_map, 0);
}

TEST(Aggregation, SumsFloatsAlikeOnAnyNumberOfThreads) {
  std::vector<Cells> rows = random_rows(3, 1500);
  Random random(3);
  for (Cells& row : rows) row[Real] = random.text("123456789", 9) + random.pick({"e-9", "e-3"});
  Table table(rows, 700);
  for (const std::vector<InputId>& keys : {std::vector<InputId>(), {Name}}) {
    const Query query{.plan = plan_of(keys, {{Sum, Real}, {Count, Amount}}), .memory_limit = 4000};
    table.settings.threads = 1;
    const Groups alone = run(table, query).groups;
    for (const unsigned threads : {2, 3, 4}) {
      table.settings.threads = threads;
      if (threads == 3) table.forget();
      EXPECT_TRUE(run(table, query).groups == alone) << threads;
    }
  }
}

TEST(Aggregation, CountsNoChunkTwiceAfterAHarmlessInterrupt) {
  Table table(random_rows(4, 60), 600);
  Query query{.plan = plan_of({Word}, {{Count}, {Sum, Amount}, {Sum, Real}})};
  query.host.cancels = false;
  for (uint64_t n = 1; n < 70; ++n) {
    for (const bool known : {false, true}) {
      table.forget();
      table.settings.threads = n % 4 == 0 ? 3 : 1;
      if (known) table.scan({});
      query.host.interrupt_at = n;
      check(table, query);
      ASSERT_FALSE(HasFailure()) << n;
    }
  }
}

struct Order {
  Program program;
  std::vector<SortKey> keys;

  void add(uint32_t column, bool descending, bool nulls_first) {
    const Register source = program.add(column_step(column, kTypes[column]));
    keys.push_back({source, domain(column), descending, nulls_first});
  }

  bool before(const Cells& a, const Cells& b) const {
    for (const SortKey& key : keys) {
      const auto column = static_cast<uint32_t>(program[key.source].a);
      const Cell& x = a[column];
      const Cell& y = b[column];
      if (x.has_value() != y.has_value()) return y.has_value() == key.nulls_first;
      if (!x || !y) continue;
      const std::partial_ordering order = compare(column, *x, *y);
      if (std::is_neq(order)) return std::is_gt(order) == key.descending;
    }
    return false;
  }
};

TEST(TopRows, KeepsEveryRowOfTheTopWithItsTies) {
  size_t dropped = 0;
  for (uint64_t seed = 0; seed < 20; ++seed) {
    Random random(seed);
    Table table(random_rows(seed, seed == 0 ? 1300 : 200),
                seed == 0 ? 1 << 20 : random.pick({150, 2000}));
    for (int round = 0; round < 10; ++round) {
      Order order;
      for (size_t count = 1 + random.below(3); count != 0; --count) {
        const uint32_t column = random.below(kColumns);
        const bool descending = random.one_in(2);
        order.add(column, descending, random.one_in(2));
      }
      Query query;
      choose_filter(random, table, query);
      const auto limit = random.pick<size_t>({1, 3, 20});
      table.settings.threads = 1 + random.below(4);
      TopRows top(order.program, order.keys, limit, Simd::best());
      const Outcome kept = table.scan({.outputs = {Id}, .filter = query.filter, .sink = &top});

      std::vector<size_t> passing;
      for (size_t row = 0; row < table.rows.size(); ++row) {
        if (query.passes(row)) passing.push_back(row);
      }
      const auto before = [&](size_t a, size_t b) {
        return order.before(table.rows[a], table.rows[b]);
      };
      const size_t count = std::min(limit, passing.size());
      std::partial_sort(passing.begin(), passing.begin() + count, passing.end(), before);
      for (const size_t row : passing) {
        if (std::binary_search(kept.numbers.begin(), kept.numbers.end(), row)) continue;
        ASSERT_TRUE(before(passing[count - 1], row)) << "seed " << seed << ", round " << round;
        ++dropped;
      }
    }
  }
  EXPECT_GT(dropped, 10'000);
}

TEST(TopRows, KeepsNoRowTwiceAfterAHarmlessInterrupt) {
  std::vector<Cells> rows(9000, Cells(kColumns));
  for (size_t row = 0; row < rows.size(); ++row) rows[row][Small] = row % 500 == 499 ? "1" : "2";
  Table table(rows, 50'000);
  table.settings.threads = 1;
  Order order;
  order.add(Small, false, false);
  TestHost host;
  host.cancels = false;
  for (host.interrupt_at = 1; host.interrupt_at < 40; ++host.interrupt_at) {
    TopRows top(order.program, order.keys, 1, Simd::best());
    EXPECT_EQ(table.scan({.outputs = {Small}, .sink = &top}, {}, host).numbers.size(), 18);
  }
}

TEST(TopRows, SkipsChunksByTheirZoneMaps) {
  Table table(random_rows(5, 500), 1000);
  table.scan({.outputs = {Id}});
  Order order;
  order.add(Id, false, false);
  TopRows top(order.program, order.keys, 2, Simd::best());
  const Outcome outcome = table.scan({.outputs = {Id}, .sink = &top});
  EXPECT_EQ(outcome.rows, (std::vector<Cells>{{"0"}, {"1"}}));
  EXPECT_EQ(outcome.counters.chunks_skipped, outcome.counters.chunks() - 1);
}

}  // namespace
}  // namespace raw_fdw::typed

// Aggregation above real scans.

#include "engine/aggregate/aggregation.h"

#include "engine/aggregate_model.h"
#include "engine/pipeline/projection.h"
#include "engine/pipeline/result_sink.h"
#include "engine/test_engine.h"

namespace raw_fdw::typed {
namespace {

using enum Measure::Kind;

/// Pushes what PostgreSQL would make of a cell.
void push_cell(const Cell& cell, uint32_t column, VectorBuilder& out) {
  if (!cell) return out.push_null(domain(column));
  if (domain(column) == Domain::String) return out.push_string(*cell);
  if (domain(column) == Domain::Float)
    return out.push_key(std::bit_cast<int64_t>(std::stod(*cell)));
  out.push_decimal(BigDecimal::parse(*cell));
}

Cell cell_of(const Vector& vector, uint32_t column, size_t row) {
  if (vector.state(row) == RowState::Null) return std::nullopt;
  if (domain(column) == Domain::String) return std::string(vector.string(row));
  if (domain(column) == Domain::Float) return real_text(vector.real(row));
  return vector.decimal(row).to_string();
}

Cell result_of(const Measure& measure, const Vector& results, size_t row) {
  return cell_of(results, measure.kind == Count ? Id : measure.argument.value_or(Id), row);
}

struct Query {
  Grouping grouping;
  Condition condition{};
  TestEngine::Limits limits{};
  TestHost host{};
};

struct Answer {
  Groups groups;
  ScanCounters counters;
  uint64_t spilled_bytes = 0;
  size_t partitions = 0;
};

/// The plan for a grouping, and the table's column for each of its inputs.
std::pair<AggregationPlan, std::vector<uint32_t>> plan_of(const Grouping& grouping,
                                                          const Table& table) {
  AggregationPlan plan{{}, grouping.keys.size(), grouping.measures};
  std::vector<uint32_t> columns = grouping.keys;
  for (Measure& measure : plan.measures) {
    if (measure.argument) columns.push_back(std::exchange(*measure.argument, columns.size()));
    if (!measure.feeder) continue;
    measure = {.feeder = plan.feeders.size()};
    const uint32_t input = columns.size() - 1;
    plan.feeders.push_back({{input}, input});
  }
  for (const uint32_t column : columns)
    plan.inputs.push_back(value_type(table.table.types[column]));
  return {plan, columns};
}

/// Scans the table into `sink`, and does the backend's part.
ScanCounters feed(Table& table, const Query& query, const std::vector<uint32_t>& columns,
                  const std::shared_ptr<Sink>& sink) {
  const Simd simd = table.settings.decoder.simd;
  Program program;
  std::vector<Register> outputs;
  outputs.reserve(columns.size());
  for (const uint32_t column : columns) {
    outputs.push_back(program.add(column_step(column, table.table.types[column])));
  }
  const auto projection = std::make_shared<Projection>(program, outputs, simd);
  const auto scan = std::make_shared<const ScanPipeline>(
      ScanPipeline{{{projection}, sink}, projection->inputs(), sink->allows_omitted_rows()});

  TestHost host = query.host;
  PipelineOutput output(scan->pipeline, simd, host);
  BatchBuilder undecided(columns.size(), true);
  const auto consume = [&](TableScan&, const Chunk& chunk) {
    for (const RowIndex& index : chunk.selection.rows) {
      const uint64_t row = chunk.first_row + index;
      if (query.condition.passes(row)) {
        for (size_t i = 0; i < columns.size(); ++i) {
          push_cell(table.rows[row][columns[i]], columns[i], undecided.column(i));
        }
        undecided.end_row(static_cast<int64_t>(row));
      }
      if (undecided.size() < kBatchRows && &index + 1 != chunk.selection.rows.end()) continue;
      output.insert(1, undecided.batch());
      EXPECT_EQ(output.next(), nullptr);
      undecided.clear();
    }
    return true;
  };
  const Outcome outcome = table.scan(
      {.outputs = {Id}, .filter = query.condition.filter, .pipeline = scan}, consume, query.host);
  EXPECT_EQ(outcome.error.sqlstate, "none");
  return outcome.counters;
}

Answer run(Table& table, const Query& query) {
  const auto& [keys, measures] = query.grouping;
  const auto [plan, columns] = plan_of(query.grouping, table);
  TestEngine engine(query.limits, table.settings.threads, table.settings.decoder.simd, query.host);
  const auto aggregation = std::make_shared<Aggregation>(plan, engine.workspace);
  const ScanCounters counters = feed(table, query, columns, aggregation);
  aggregation->finish(engine.runner);

  Groups groups;
  engine.runner.start(aggregation, {.sink = std::make_shared<ResultSink>(LeaveBy::Value)});
  while (const Batch* batch = engine.runner.next()) {
    for (size_t row = 0; row < batch->size; ++row) {
      Cells key(keys.size());
      Cells results(measures.size());
      for (size_t i = 0; i < key.size(); ++i) key[i] = cell_of(*batch->columns[i], keys[i], row);
      for (size_t i = 0; i < results.size(); ++i) {
        results[i] = result_of(measures[i], *batch->columns[keys.size() + i], row);
      }
      EXPECT_TRUE(groups.emplace(key, results).second) << "a group came twice";
    }
  }
  return {groups, counters, engine.workspace->file.allocated_bytes(), aggregation->partitions()};
}

Answer check(Table& table, const Query& query) {
  std::vector<Cells> rows;
  for (size_t row = 0; row < table.rows.size(); ++row) {
    if (query.condition.passes(row)) rows.push_back(table.rows[row]);
  }
  const Groups expected = aggregate_rows(query.grouping, rows);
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
  Measure measure{
      random.pick({Count, Count, Sum, SumOfSquares, SquaredDeviations, Min, Max, First}),
      random.below(kColumns)};
  if (measure.kind == Sum) measure.argument = random.pick({Small, Wide, Amount, Price, Real});
  if (measure.kind == SumOfSquares) measure.argument = random.pick({Small, Wide, Amount, Price});
  if (measure.kind == SquaredDeviations) measure.argument = Real;
  if (measure.kind == Count && random.one_in(2)) measure.feeder = 0;
  if (measure.kind == Count && !measure.feeder && random.one_in(2)) measure.argument.reset();
  return measure;
}

TEST(Aggregation, AnswersRandomQueriesLikeTheModel) {
  for (uint64_t seed = 0; seed < 24; ++seed) {
    Random random(seed);
    const bool large = seed % 6 == 0;
    Table table(random_rows(seed, large ? 1500 : 250), large ? 1 << 20 : random.pick({200, 3000}));
    for (int round = 0; round < 6; ++round) {
      std::vector<uint32_t> keys(random.below(4));
      for (uint32_t& key : keys) key = random.below(kColumns);
      std::vector<Measure> measures(random.below(5));
      for (Measure& measure : measures) measure = random_measure(random);
      const Query query{.grouping = {keys, measures},
                        .condition = random_condition(random, table),
                        .limits = {random.pick<size_t>({1, 8000, 1 << 20}),
                                   random.pick<size_t>({0, 0, 1 << 30})}};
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
  Query query{.grouping = {{Id, Word},
                           {{Count}, {Sum, Amount}, {Max, Name}, {.argument = Name, .feeder = 0}}},
              .limits = {1}};
  const uint64_t spilled_again = check(table, query).spilled_bytes;
  query.limits = {150'000};
  const uint64_t spilled_once = check(table, query).spilled_bytes;
  EXPECT_GT(spilled_once, 0);
  EXPECT_GT(spilled_again, 2 * spilled_once);
}

TEST(Aggregation, BorrowsFromTheServersBudgetBeforeItSpills) {
  Table table(random_rows(1, 4000), 20'000);
  for (const unsigned threads : {1, 3}) {
    table.settings.threads = threads;
    const Answer answer =
        check(table, {.grouping = {{Id}, {{Count}, {Max, Id}}}, .limits = {1, 1 << 20}});
    EXPECT_EQ(answer.spilled_bytes, 0);
    EXPECT_EQ(answer.partitions, 0);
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
  EXPECT_GT(check(table, {.grouping = {{Amount, Price}, {{Count}}}, .limits = {1}}).spilled_bytes,
            0);
}

TEST(Aggregation, TakesWholeChunksFromZoneMaps) {
  Table table(random_rows(2, 600, true), 2000);
  const Query query{
      .grouping = {{},
                   {{Count},
                    {Count, Name},
                    {Sum, Wide},
                    {Sum, Amount},
                    {Sum, Price},
                    {Min, Small},
                    {Max, Price},
                    {Max, Real},
                    {Min, Real}}},
      .condition = {ids(100, 500), [](size_t row) { return row >= 100 && row < 500; }}};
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
      .grouping = {{Small}, {{Count}}},
      .condition = {Filter::any_of({ids(kFirst, kFirst + 400), ids(kFirst + 401, kFirst + 800)}),
                    [](size_t row) { return row < 800 && row != 400; }}};
  table.scan({.outputs = {Id}});
  EXPECT_GT(check(table, query).counters.chunks_through_map, 0);
}

TEST(Aggregation, SumsFloatsAlikeWithAnyThreadsChunksAndMemory) {
  std::vector<Cells> rows = random_rows(3, 1500);
  Random random(3);
  for (Cells& row : rows) row[Real] = random.text("123456789", 9) + random.pick({"e-9", "e-3"});
  Table table(rows, 700);
  for (const std::vector<uint32_t>& keys : {std::vector<uint32_t>(), {Name}}) {
    Query query{.grouping = {keys, {{Sum, Real}, {Count, Amount}}}};
    table.settings.threads = 1;
    const Groups alone = run(table, query).groups;
    for (const unsigned threads : {2, 3, 4}) {
      table.settings.threads = threads;
      query.limits = {threads == 2 ? 1U : 4000U};
      table.settings.chunk_size = 500 * threads;
      EXPECT_TRUE(run(table, query).groups == alone) << threads;
    }
  }
}

TEST(ScanPipeline, PausesAChunkWhoseResultsAreMany) {
  std::vector<Cells> rows(3000, Cells(kColumns));
  for (size_t row = 0; row < rows.size(); ++row)
    rows[row][Name] = std::to_string(row) + repeated(" ", 1100);
  Table table(rows, 2 << 20);
  Program program;
  const std::vector outputs = {program.add(column_step(Name, kTypes[Name]))};
  for (const unsigned threads : {1, 3}) {
    table.settings.threads = threads;
    const auto projection = std::make_shared<Projection>(program, outputs, Simd::best());
    const auto scan = std::make_shared<const ScanPipeline>(ScanPipeline{
        {{projection}, std::make_shared<ResultSink>(LeaveBy::Value)}, projection->inputs()});
    TestHost host;
    PipelineOutput output(scan->pipeline, Simd::best(), host);
    size_t next_row = 0;
    size_t deliveries = 0;
    const Outcome outcome = table.scan({.pipeline = scan}, [&](TableScan&, const Chunk& chunk) {
      for (output.accept(chunk.handover); const Batch* batch = output.next();) {
        for (const std::string_view text : batch->columns[0]->strings) {
          EXPECT_EQ(text, rows.at(next_row++)[Name]);
        }
      }
      ++deliveries;
      return true;
    });
    EXPECT_EQ(next_row, rows.size());
    EXPECT_GT(deliveries, outcome.counters.chunks());
  }
}

TEST(Aggregation, CountsNoChunkTwiceAfterAHarmlessInterrupt) {
  Table table(random_rows(4, 60), 600);
  Query query{.grouping = {{Word}, {{Count}, {Sum, Amount}, {Sum, Real}}}};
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

}  // namespace
}  // namespace raw_fdw::typed

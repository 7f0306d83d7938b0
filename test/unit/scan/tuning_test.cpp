// Scans that make and use partitions and indexes. ScannedTable checks for leaks.

#include <thread>

#include "index/heap_blocks.h"
#include "random.h"
#include "scan/idle_work.h"
#include "scan/scanned_table.h"

namespace raw_fdw {
namespace {

constexpr uint32_t kRows = 4000;

enum Column : uint32_t { Id, Key, Drifting, Odd, Name, Flag, Filler, kColumns };

/// The file, and each of its columns as one segment.
struct Content {
  Content() {
    Random random(1);
    for (uint32_t row = 0; row < kRows; ++row) {
      const auto nullable = [&](const std::string& cell) {
        return random.one_in(30) ? Cell() : cell;
      };
      const Cells cells = {
          std::to_string(row),
          nullable(std::to_string(random.below(kRows))),
          std::to_string(row / 500 * 500 + random.below(row % 7 == 0 ? 40 : 4)),
          nullable(random.one_in(500) ? "deferred" : std::to_string(random.below(kRows))),
          nullable("a name: " + std::to_string(row * 7919 % kRows)),
          nullable(random.one_in(60) ? "t" : "f"),
          std::string(90, 'x')};
      for (uint32_t column = 0; column < kColumns; ++column) {
        columns.at(column).push_back(cells[column]);
        text += cells[column].value_or("") + (column == Filler ? '\n' : ',');
      }
    }
    for (uint32_t column = 0; column < kColumns; ++column) {
      SegmentBuilder builder(types[column]);
      bytes.at(column) = build_segment(builder, columns.at(column));
      segments.push_back({Segment(bytes.at(column).data())});
    }
  }

  /// Those that pass or are undecided.
  std::vector<uint64_t> rows_of(const Filter& filter) const {
    Selection selection;
    FilterEvaluator(Simd::best()).select(filter, segments, kRows, selection);
    return {selection.rows.begin(), selection.rows.end()};
  }

  const std::vector<ColumnType> types = {{TypeKind::Int8}, {TypeKind::Int8}, {TypeKind::Int8},
                                         {TypeKind::Int8}, {TypeKind::Text}, {TypeKind::Boolean},
                                         {TypeKind::Text}};
  std::string text;
  std::array<Cells, kColumns> columns;
  std::array<std::vector<std::byte>, kColumns> bytes;
  std::vector<ChunkColumn> segments;
};

const Content& content() {
  static const Content made;
  return made;
}

Filter between(uint32_t column, int64_t from, int64_t to) {
  return Filter::in(column, KeySet{RangeSet<Int128>::between(from, to)});
}

Filter some_test(Random& random, uint32_t column) {
  if (column == Flag) return between(Flag, random.one_in(9) ? 0 : 1, 2);
  const int64_t key = random.below(8) * 500 + random.below(column == Drifting ? 45 : 500);
  if (column != Name) return between(column, key, key + random.pick({1, 1, 1, 20}));
  const std::string name = "a name: " + std::to_string(key);
  return Filter::in(Name, StringSet::between(name, name + (random.one_in(3) ? 'z' : '\0')));
}

Filter some_filter(Random& random) {
  const uint32_t column = random.below(Filler);
  const uint32_t other = random.below(Name);
  Filter test = some_test(random, column);
  switch (random.below(8)) {
    case 0: return Filter::any_of({test, some_test(random, column), some_test(random, column)});
    case 1: return Filter::any_of({test, some_test(random, other)});
    case 2: return Filter::all_of({test, between(other, 0, kRows / 2)});
    case 3: return Filter::all_of({test, Filter::is_null(other, random.one_in(4))});
    default: return test;
  }
}

ScanRequest request_for(Filter filter) {
  return {.outputs = {Id, Key}, .filter = std::move(filter)};
}

/// Its budgets are so large that no measured time decides whether it is tuned.
class TunedTable : public ScannedTable {
 public:
  explicit TunedTable(size_t arena_bytes = 4 << 20, uint64_t chunk_size = 100'000)
      : ScannedTable(content().text, csv::plain_layout(kColumns), TypeKind::Int8, arena_bytes) {
    table.types = content().types;
    settings.chunk_size = chunk_size;
    settings.index_build = {.budget = 1e6, .delta = 0.3};
  }

  /// The outcome must be all rows, or some first rows and the error `sqlstate`.
  Outcome check(const Filter& filter, TestHost host = {}, const std::string& sqlstate = "none") {
    Outcome outcome = scan(request_for(filter), {}, std::move(host));
    std::vector<uint64_t> expected = content().rows_of(filter);
    if (outcome.error.sqlstate != "none") {
      EXPECT_EQ(outcome.error.sqlstate, sqlstate);
      expected.resize(outcome.numbers.size());
    }
    EXPECT_EQ(outcome.numbers, expected);
    for (size_t i = 0; i < outcome.rows.size(); ++i) {
      const uint64_t row = outcome.numbers[i];
      EXPECT_TRUE(outcome.rows[i] == (Cells{std::to_string(row), content().columns[Key].at(row)}));
    }
    return outcome;
  }

  TableScan open(const ScanRequest& request, TestHost& host) {
    return {table, std::make_unique<MemoryFile>(storage), request, settings, region.cache(), host};
  }

  TuneResult tune(IndexKey key, bool all_chunks = true, TestHost host = {}) {
    const ScanRequest request{.outputs = {key.column}};
    scan(request);
    return open(request, host).file_scan().index_builder().tune(key, all_chunks);
  }

  std::vector<IndexReport> indexes() {
    return region.cache().indexes(region.cache().files().at(0));
  }
  void forget() { region.cache().forget(table.id); }
};

/// The rows up to the end of the pass, or of its batch.
std::vector<uint64_t> drain(TableScan& scan) {
  std::vector<uint64_t> rows;
  while (const Chunk* chunk = scan.next()) {
    for (const RowIndex row : chunk->selection.rows) rows.push_back(chunk->first_row + row);
  }
  return rows;
}

TEST(TunedScan, GivesTheRowsOfAPlainScanInAnyArena) {
  Random random(1);
  for (const size_t arena_kb : {40, 120, 300, 4000}) {
    ScanCounters counters;
    for (const bool use_index : {true, false}) {
      SCOPED_TRACE(testing::Message() << arena_kb << " kB, use_index " << use_index);
      TunedTable table(arena_kb << 10, random.pick({40'000, 250'000}));
      table.settings.use_index = use_index;
      for (uint32_t column = 0; column < kColumns; ++column) {
        table.table.index_methods.push_back(kMethods.at(random.below(kMethods.size())));
      }
      for (size_t query = 0; query < 40 + arena_kb / 20 && !HasFailure(); ++query) {
        table.settings.threads = random.pick({1, 1, 3});
        counters += table.check(some_filter(random)).counters;
      }
    }
    EXPECT_GT(counters.chunks_partitioned, 0) << arena_kb;
    EXPECT_TRUE(arena_kb < 4000 || counters.chunks_from_index > 0);
  }
}

TEST(TunedScan, SelectiveQueriesConvergeToALookupAndOthersGetNoIndex) {
  TunedTable table;
  for (int query = 0; query < 20; ++query) table.check(between(Key, query, kRows / 2));
  EXPECT_TRUE(table.indexes().empty());

  // With no match, any scan costs more than a lookup would.
  const Filter absent = Filter::in(Name, StringSet::between("a name: 1x", {"a name: 1x\0", 11}));
  for (int query = 0; query < 40; ++query) table.check(absent);
  const ScanCounters counters = table.check(absent).counters;
  EXPECT_EQ(counters.chunks_from_index, counters.chunks());
  EXPECT_EQ(counters.rows_examined + counters.entries_refined, 0);
  EXPECT_EQ(table.indexes().at(0).key, (IndexKey{Name, Keying::Hashed}));
}

TEST(TunedScan, ASliceOfTimeUsesTheCoresThatScansLeave) {
  for (const unsigned cores : {1, 2, 8}) {
    // With one chunk, the pass itself has no use for a second thread.
    TunedTable table(4 << 20, 1 << 20);
    table.settings.threads = 6;
    table.settings.cores = cores;
    table.table.index_methods.assign(kColumns, IndexMethod::Quicksort);
    const auto phase = [&table] {
      return table.indexes().empty() ? IndexPhase::Creation
                                     : ColumnIndex::in(table.indexes()[0].pin).phase();
    };
    const Filter absent = Filter::in(Name, StringSet::between("a name: 1x", {"a name: 1x\0", 11}));
    table.check(absent);
    for (int query = 0; query < 20 && phase() == IndexPhase::Creation; ++query)
      EXPECT_EQ(table.check(absent).counters.threads, 1);
    ASSERT_EQ(phase(), IndexPhase::Refinement);

    table.settings.index_build = {.threshold = 1e12};
    EXPECT_EQ(table.check(absent).counters.threads > 1, cores > 1);
    EXPECT_EQ(phase(), IndexPhase::Converged);
    Random random(cores);
    for (int query = 0; query < 20; ++query) table.check(some_test(random, Name));
  }
}

TEST(TunedScan, PartitionsSpareMostOfAFileWhoseColumnIsNotCached) {
  TunedTable table(40 << 10, 250'000);
  table.settings.use_index = false;
  Random random(1);
  uint64_t bytes = 0;
  for (int query = 0; query < 20; ++query) {
    const std::string name = content().columns[Name][random.below(kRows)].value_or("a name: 1");
    const Outcome outcome = table.check(Filter::in(Name, StringSet::between(name, name + '\0')));
    if (query >= 10) bytes += outcome.counters.file_bytes_read;
  }
  EXPECT_LT(bytes / 10, content().text.size() / 5);
}

TEST(TunedScan, InterruptsAndFailingReadsLeaveAllValid) {
  Random random(1);
  std::array<int, 2> errors{};
  for (const size_t arena_kb : {60, 150, 4000}) {
    TunedTable table(arena_kb << 10);
    for (uint64_t n = 1; n < 100 && !HasFailure(); ++n) {
      table.settings.threads = random.pick({1, 1, 3});
      if (n % 50 == 0) table.forget();
      const Filter filter = some_test(random, random.pick({Key, Name}));
      const bool interrupts = random.one_in(2);
      TestHost host;
      host.interrupt_at = interrupts ? 1 + random.below(2 << random.below(7)) : UINT64_MAX;
      host.cancels = random.one_in(2);
      table.storage.failing_read =
          interrupts ? 0 : table.storage.reads + 1 + random.below(1 + n % 9);
      const char* sqlstate = !interrupts ? "58030" : host.cancels ? "57014" : "none";
      errors.at(interrupts ? 1 : 0) += table.check(filter, host, sqlstate).error.sqlstate != "none";
      ASSERT_TRUE(table.region.idle());
    }
  }
  for (const int count : errors) EXPECT_GT(count, 3);
}

TEST(TunedScan, ScansShareIndexesWhileTheCacheIsReset) {
  TunedTable table(400 << 10);
  const auto work = [&table](uint64_t seed) {
    Random random(seed);
    for (int query = 0; query < 60; ++query) {
      table.check(some_test(random, random.pick({Key, Odd, Name})));
      if (random.one_in(50)) table.forget();
      if (random.one_in(30)) table.tune({Key});
    }
  };
  const std::array threads = {std::jthread(work, 1), std::jthread(work, 2), std::jthread(work, 3)};
}

TEST(TunedScan, RestartsWithOtherFiltersWhileIndexesComeAndGo) {
  TunedTable table;
  Random random(1);
  TestHost host;
  ScanRequest request = request_for({});
  uint64_t restarts = 0;
  for (int scans = 0; scans < 3; ++scans) {
    TableScan scan = table.open(request, host);
    for (int pass = 0; pass < 150; ++pass, ++restarts) {
      request.filter = some_filter(random);
      if (pass != 0 && random.one_in(5)) {
        scan.next();
        scan.finish();
      } else {
        ASSERT_EQ(drain(scan), content().rows_of(request.filter));
      }
      if (pass == 120) table.forget();
      if (!scan.restart()) break;
    }
    EXPECT_GT(scan.counters().chunks_from_index, 0);
  }
  EXPECT_GE(restarts, 360);
}

TEST(TunedScan, BatchesComeInTheOrderOfAnIndex) {
  Random random(1);
  TunedTable table;
  ASSERT_EQ(table.tune({Key}), TuneResult::Converged);
  for (int round = 0; round < 24; ++round) {
    table.settings.threads = random.pick({1, 3});
    const Order order{Key, random.one_in(2), random.one_in(2), random.one_in(2)};
    ScanRequest request = request_for(round % 3 == 0 ? between(Id, 9, 3000) : some_filter(random));
    request.order = order;
    request.first_batch_rows = 1 + random.below(50);
    const auto rank = [&order](uint64_t row) {
      const Cell& cell = content().columns[Key][row];
      if (!cell) return order.nulls_first ? INT32_MIN : INT32_MAX;
      return order.descending ? -std::stoi(*cell) : std::stoi(*cell);
    };
    TestHost host;
    TableScan scan = table.open(request, host);
    std::vector<uint64_t> rows;
    int64_t least = INT64_MIN;
    do {
      const int64_t of_batch = least;
      for (const uint64_t row : drain(scan)) {
        ASSERT_GE(rank(rows.emplace_back(row)), of_batch);
        least = std::max(least, int64_t{rank(row)} + (order.keeps_ties ? 1 : 0));
      }
    } while (scan.next_batch());
    EXPECT_TRUE(scan.counters().ordered);
    std::sort(rows.begin(), rows.end());
    ASSERT_EQ(rows, content().rows_of(request.filter));
  }
}

TEST(Tune, GoesOnAfterACancelAtAnyPoint) {
  TunedTable table;
  TuneResult result = TuneResult::NotWanted;
  int cancels = 0;
  for (uint64_t n = 1; result != TuneResult::Converged && n < 100; ++n) {
    TestHost host;
    host.interrupt_at = n;
    cancels += error_of([&] { result = table.tune({Odd}, true, host); }).sqlstate == "57014";
    table.settings.index_build = {.budget = 0};
    table.check(between(Odd, 10 * n, 10 * n + 5));
  }
  EXPECT_EQ(result, TuneResult::Converged);
  EXPECT_GT(cancels, 3);
}

TEST(Tune, CoversTheHotChunksOrAll) {
  TunedTable table;
  EXPECT_EQ(table.tune({Drifting}, false), TuneResult::NotWanted);
  // No row has this value, and the zone maps of most chunks say so.
  const Filter absent = between(Drifting, 100, 101);
  for (int query = 0; query < 3; ++query) table.check(absent);
  for (const bool all_chunks : {false, true}) {
    EXPECT_EQ(table.tune({Drifting}, all_chunks), TuneResult::Converged);
    ASSERT_EQ(table.indexes().size(), 1);
    EXPECT_EQ(ColumnIndex::in(table.indexes()[0].pin).rows() == kRows, all_chunks);
    EXPECT_EQ(table.check(between(Drifting, 30, 505)).counters.entries_refined, 0);
  }
}

TEST(IdleSlice, OnePassCachesTheColumnsOfManyGuesses) {
  constexpr uint32_t kWidth = 6;
  ScannedTable table(multiplication_table(5000, kWidth), csv::plain_layout(kWidth), TypeKind::Int8);
  TestHost host;
  const Cache cache = table.region.cache();
  const ScanRequest request{.outputs = {0}};
  table.scan(request);
  ASSERT_EQ(TableScan(table.table, std::make_unique<MemoryFile>(table.storage), request,
                      table.settings, cache, host)
                .file_scan()
                .index_builder()
                .tune({0}, true),
            TuneResult::Converged);

  std::vector<IdleJob> jobs;
  list_idle_jobs(cache, cache.summary(table.key().table, table.key().path).value(), table.table,
                 jobs);
  ASSERT_EQ(jobs.size(), kWidth - 1);
  IdleSlice(jobs[2], table.table, std::make_unique<MemoryFile>(table.storage), table.settings,
            cache, host)
      .run(1e12, 1);
  const Outcome outcome = table.scan(table.all_columns);
  EXPECT_EQ(outcome.counters.file_bytes_read, 0);
  EXPECT_EQ(outcome.rows.at(7), (Cells{"7", "14", "21", "28", "35", "42"}));
}

TEST(Tune, SaysWhyItCannot) {
  TunedTable small(40 << 10);
  EXPECT_EQ(small.tune({Key}), TuneResult::NoRoom);
  EXPECT_EQ(small.region.cache().memory().index_bytes, 0);
  TunedTable fresh;
  fresh.storage.settled = false;
  EXPECT_EQ(fresh.tune({Key}), TuneResult::Unsettled);
  for (int query = 0; query < 5; ++query) fresh.check(between(Key, query, query + 1));
  EXPECT_TRUE(fresh.indexes().empty());
}

}  // namespace
}  // namespace raw_fdw

// The same answer, whatever the path; and proof that each path is taken.

#include <thread>

#include "estimate/table_sample.h"
#include "scan/scanned_table.h"

namespace raw_fdw {
namespace {

using csv::plain_layout;

/// A request, and the rows that it should give.
struct Query {
  ScanRequest request;
  std::vector<Cells> rows;
  std::vector<uint64_t> numbers;
};

Query random_query(Random& random, const csv::Content& content, uint32_t columns) {
  Query query;
  for (uint32_t column = 0; column < columns; ++column) {
    if (random.one_in(columns / 2 + 1)) query.request.outputs.push_back(column);
  }
  std::function<bool(const Cells&)> wanted = [](const Cells&) { return true; };
  if (random.one_in(4)) {
    query.request.sample.emplace();
    wanted = [&, rarity = random.pick({2, 100})](const Cells&) { return random.one_in(rarity); };
  } else if (columns != 0 && !content.rows.empty() && !random.one_in(3)) {
    const uint32_t column = random.below(columns);
    const Cell value = random.pick(content.rows)[column];
    const std::string text = value.value_or("");
    query.request.filter = value ? Filter::in(column, StringSet::between(text, text + '\0'))
                                 : Filter::is_null(column, true);
    wanted = [=](const Cells& row) { return row[column] == value; };
  }
  for (size_t row = 0; row < content.rows.size(); ++row) {
    if (!wanted(content.rows[row])) continue;
    query.numbers.push_back(row);
    Cells& cells = query.rows.emplace_back();
    for (const uint32_t column : query.request.outputs) cells.push_back(content.rows[row][column]);
  }
  if (query.request.sample) query.request.sample = query.numbers;
  return query;
}

/// A random file without escaped bytes above 127, which a filter would leave undecided.
std::string decidable_file(Random& random, const csv::Layout& layout, size_t fields) {
  std::string text = csv::random_file(random, layout, fields / (layout.fields.size() + 1));
  std::replace(text.begin(), text.end(), '3', '1');
  std::replace(text.begin(), text.end(), '7', '8');
  std::replace(text.begin(), text.end(), 'x', 'y');
  return text;
}

TEST(TableScan, GivesTheRowsOfCopyUnderAnySettings) {
  for (int seed = 0; seed < 100; ++seed) {
    SCOPED_TRACE(seed);
    Random random(seed);
    const csv::Layout layout = csv::random_layout(random);
    const std::string text = decidable_file(random, layout, random.pick({0, 40, 1200, 1200}));
    const csv::Content content = csv::read_like_copy(text, layout);
    ScannedTable table(text, layout, TypeKind::Text,
                       random.pick<size_t>({Cache::kMinBytes, 64 << 10, 1 << 20}));
    table.settings.chunk_size = 1 + text.size() / random.pick({1, 3, 10, 50});
    for (int round = 0; round < 5; ++round) {
      table.settings.threads = random.between(1, 8);
      table.settings.cores = random.pick({1, 8, 8});
      table.settings.decoder.simd = random.pick(Simd::available());
      table.settings.use_cache = !random.one_in(8);
      table.settings.skip_chunks = !random.one_in(4);
      table.storage.settled = round > seed % 4;
      const Query query = random_query(random, content, layout.fields.size());
      const Outcome outcome = table.scan(query.request, [&](TableScan& scan, const Chunk& chunk) {
        const RowIndex row = chunk.selection.rows.end()[-1];
        EXPECT_EQ(scan.line_of(chunk, row), content.first_lines.at(chunk.first_row + row));
        return true;
      });
      ASSERT_EQ(outcome.error.sqlstate != "none", content.bad) << outcome.error.message;
      ASSERT_EQ(outcome.numbers, query.numbers);
      ASSERT_EQ(outcome.rows, query.rows);
    }
  }
}

TEST(TableScan, SharesACacheWithScansThatStartColdTogether) {
  for (int seed = 0; seed < 12; ++seed) {
    Random random(seed);
    const csv::Layout layout = plain_layout(6);
    const std::string text = decidable_file(random, layout, 3000);
    const csv::Content content = csv::read_like_copy(text, layout);
    ScannedTable table(text, layout, TypeKind::Text, seed % 2 == 0 ? 32 << 10 : 1 << 20);
    table.settings.chunk_size = 500;
    table.settings.threads = 3;
    std::vector<std::jthread> scans;
    scans.reserve(4);
    for (int i = 0; i < 4; ++i) {
      scans.emplace_back([&, query = random_query(random, content, 6)] {
        EXPECT_EQ(table.scan(query.request).rows, query.rows) << seed;
      });
    }
    if (seed % 3 == 0) table.region.cache().forget(table.table.id);
    scans.clear();
    if (seed % 6 != 1 && seed % 6 != 5) continue;
    EXPECT_EQ(table.scan({}).counters.chunks_from_file, 0) << "the directory is complete";
  }
}

TEST(TableScan, ReadsAgainWhereItGuessedWrong) {
  // Within the quotes the text looks just like records.
  const std::string text = repeated("1,\"" + repeated("2,3\n", 2500) + "\"\n4,5\n", 40);
  ScannedTable table(text, plain_layout(2), TypeKind::Text);
  table.settings.chunk_size = 23'456;
  table.settings.threads = 4;
  table.settings.use_cache = false;
  // Only a thread that runs ahead has to guess, and it may not get to.
  uint64_t read_again = 0;
  for (int round = 0; round < 500 && read_again == 0; ++round) {
    const Outcome outcome = table.scan(table.all_columns);
    ASSERT_EQ(outcome.rows, csv::read_like_copy(text, plain_layout(2)).rows);
    read_again = outcome.counters.chunks_read_again;
  }
  EXPECT_GT(read_again, 0);
}

TEST(TableScan, CutsStripesOfTooManyRowsAndAroundLongRecords) {
  const std::string text = repeated(repeated("a", 99) + "\n", 200) + repeated("\n", 70'000) +
                           repeated("b", 1'200'000) + "\nc\n";
  const std::vector<Cells> expected = csv::read_like_copy(text, plain_layout(1)).rows;
  ScannedTable table(text, plain_layout(1), TypeKind::Text);
  table.settings.chunk_size = 200'000;
  table.settings.threads = 3;
  EXPECT_TRUE(table.scan(table.all_columns).rows == expected);
  const Outcome warm = table.scan(table.all_columns);
  EXPECT_TRUE(warm.rows == expected);
  EXPECT_EQ(warm.counters.file_bytes_read, 0);
}

class ScanPaths : public testing::Test {
 protected:
  static constexpr size_t kRows = 8000;
  static constexpr size_t kColumns = 30;

  ScanPaths() : table(multiplication_table(kRows, kColumns), plain_layout(kColumns), kKind) {
    table.settings.chunk_size = 200'000;
  }

  /// Outputs `column` of every `step`th row from `first`, and checks the answer.
  ScanCounters query(uint32_t column, size_t first, size_t step) {
    RangeSet<Int128> keys;
    std::vector<Cells> expected;
    for (size_t row = first; row < kRows; row += step) {
      if (step != 1) keys = keys.united(RangeSet<Int128>::between(row, row + 1));
      expected.push_back({std::to_string(row * (column + 1))});
    }
    if (step == 1) keys = RangeSet<Int128>::at_least(first);
    const Outcome outcome = table.scan({{column}, Filter::in(0, KeySet{keys})});
    EXPECT_EQ(outcome.rows, expected);
    return outcome.counters;
  }

  uint32_t cached_chunks(uint32_t column) {
    const auto report = table.region.cache().report(table.key());
    return report.value_or(FileReport{}).columns.at(column).cached_chunks;
  }

  static constexpr TypeKind kKind = TypeKind::Int8;
  ScannedTable table;
};

TEST_F(ScanPaths, AWarmScanReadsNothing) {
  const ScanCounters cold = query(5, 0, 1);
  const ScanCounters warm = query(5, 0, 1);
  EXPECT_EQ(cold.chunks_from_file, cold.chunks());
  EXPECT_EQ(warm.chunks_from_cache, cold.chunks());
  EXPECT_EQ(warm.file_bytes_read, 0);
}

TEST_F(ScanPaths, ZoneMapsSkipChunks) {
  const uint64_t chunks = query(5, 0, 1).chunks();
  EXPECT_EQ(query(5, kRows - 1, 1).chunks_skipped, chunks - 1);
  table.settings.skip_chunks = false;
  EXPECT_EQ(query(5, kRows - 1, 1).chunks_skipped, 0);
}

TEST_F(ScanPaths, ANewColumnComesThroughThePositionalMap) {
  const uint64_t chunks = query(5, 0, 1).chunks();
  EXPECT_EQ(query(kColumns - 1, 0, 1).chunks_through_map, chunks);
  EXPECT_EQ(cached_chunks(kColumns - 1), chunks);
}

TEST_F(ScanPaths, ASelectiveColdScanFiltersFirst) {
  const ScanCounters counters = query(5, 0, 500);
  EXPECT_GT(counters.chunks_through_map, 0);
  EXPECT_EQ(cached_chunks(0), counters.chunks());
  EXPECT_LT(cached_chunks(5), counters.chunks());
}

TEST_F(ScanPaths, RowsAreRentedAndInTheEndBought) {
  query(0, 0, 1);
  EXPECT_LT(query(5, 0, 500).file_bytes_read, 2000);
  EXPECT_EQ(cached_chunks(5), 0);
  for (int round = 0; round < 20; ++round) query(5, 0, 500);
  EXPECT_EQ(query(5, 0, 500).file_bytes_read, 0);
}

TEST_F(ScanPaths, TheFirstRowsNeedOneChunkAndNoThread) {
  table.settings.threads = 8;
  const Outcome outcome = table.scan({}, [](TableScan&, const Chunk&) { return false; });
  EXPECT_LT(outcome.counters.file_bytes_read, 2 * table.settings.chunk_size);
  EXPECT_EQ(outcome.counters.threads, 1);
}

TEST_F(ScanPaths, TheEstimateIsRoughColdAndExactWarm) {
  TestHost host;
  const auto estimate = [&] {
    return estimate_rows(*table.table.source_of(std::make_shared<MemoryFile>(table.storage), {}),
                         table.region.cache().summary(table.table.id, table.key().path), host);
  };
  EXPECT_NEAR(estimate(), kRows, 0.3 * kRows);
  table.scan({});
  EXPECT_EQ(estimate(), kRows);
}

TEST(TableScan, LeavesABadValueUndecidedColdAndWarm) {
  ScannedTable table("1,2,3\nheavy,5,6\n7,8,9\n", plain_layout(3), TypeKind::Int8);
  const ScanRequest request{{1}, Filter::in(0, KeySet{RangeSet<Int128>::at_least(100)}), {2}};
  for (int round = 0; round < 2; ++round) {
    const Outcome outcome = table.scan(request, [](TableScan&, const Chunk& chunk) {
      EXPECT_TRUE(chunk.selection.is_undecided(1));
      EXPECT_EQ(cell_at(chunk.columns[0].segment, TypeKind::Int8, 1), "heavy");
      EXPECT_EQ(cell_at(chunk.columns[2].segment, TypeKind::Int8, 1), "6");
      return true;
    });
    EXPECT_EQ(outcome.rows, std::vector<Cells>{{"5"}});
  }
}

}  // namespace
}  // namespace raw_fdw

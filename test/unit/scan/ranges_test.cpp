// Scans that share a file by claiming ranges of it.

#include <map>
#include <thread>

#include "scan/scanned_table.h"

namespace raw_fdw {
namespace {

/// Runs of one to three chunks.
std::vector<FileRange> random_ranges(Random& random, ScannedTable& table) {
  std::vector<FileRange> ranges;
  size_t chunks_left = 0;
  table.scan({}, [&](TableScan&, const Chunk& chunk) {
    if (chunks_left == 0) {
      // Chunks without rows are not delivered, so each range starts where the last one ends.
      const bool first = ranges.empty();
      if (!first) ranges.back().end = chunk.extent.begin;
      ranges.push_back(first ? FileRange{}
                             : FileRange{chunk.extent.begin, 0, chunk.first_line, chunk.first_row});
      chunks_left = 1 + random.below(3);
    }
    --chunks_left;
    return true;
  });
  if (!ranges.empty()) ranges.back().end = table.storage.version().size();
  return ranges;
}

/// From a row's number to its line and its cells.
using NumberedRows = std::multimap<uint64_t, std::pair<uint64_t, Cells>>;

NumberedRows scan_ranges(ScannedTable& table, const std::vector<FileRange>& ranges,
                         std::atomic<size_t>& claimed) {
  ScanRequest request = table.all_columns;
  request.claim_range = [&] {
    const size_t index = claimed++;
    return index < ranges.size() ? std::optional(ranges[index]) : std::nullopt;
  };
  std::vector<uint64_t> lines;
  const Outcome outcome = table.scan(request, [&](TableScan& scan, const Chunk& chunk) {
    for (const RowIndex row : chunk.selection.rows) lines.push_back(scan.line_of(chunk, row));
    return true;
  });
  EXPECT_EQ(outcome.error.sqlstate, "none");
  NumberedRows rows;
  for (size_t i = 0; i < lines.size(); ++i) {
    rows.emplace(outcome.numbers[i], std::pair(lines[i], outcome.rows[i]));
  }
  return rows;
}

TEST(FileRanges, GiveEachRowOnceWithItsNumberAndLine) {
  size_t ranges_in_all = 0;
  for (uint64_t seed = 0; seed < 40; ++seed) {
    Random random(seed);
    const csv::Layout layout = csv::random_layout(random);
    const std::string text = csv::random_file(random, layout, 60);
    const csv::Content content = csv::read_like_copy(text, layout);
    if (content.bad) continue;
    NumberedRows expected;
    for (size_t row = 0; row < content.rows.size(); ++row) {
      expected.emplace(row, std::pair(content.first_lines[row], content.rows[row]));
    }

    ScannedTable table(text, layout, TypeKind::Text);
    table.settings.chunk_size = random.pick({30, 200});
    table.storage.settled = !random.one_in(4);
    const std::vector<FileRange> ranges = random_ranges(random, table);
    ranges_in_all += ranges.size();
    // The cache may have lost the file since its ranges were found.
    for (const bool forgotten : {false, true, false}) {
      if (forgotten) table.region.cache().forget(table.table.id);
      table.settings.threads = 1 + random.below(3);
      std::atomic<size_t> claimed = 0;
      NumberedRows others;
      std::thread other([&] { others = scan_ranges(table, ranges, claimed); });
      NumberedRows rows = scan_ranges(table, ranges, claimed);
      other.join();
      rows.merge(others);
      ASSERT_EQ(rows, expected) << seed;
    }
    ASSERT_EQ(table.scan(table.all_columns).rows, content.rows) << seed;
  }
  EXPECT_GT(ranges_in_all, 200);
}

}  // namespace
}  // namespace raw_fdw

// Bad records, failing reads, interrupts and changing files. ScannedTable checks for leaks.

#include "scan/scanned_table.h"

namespace raw_fdw {
namespace {

constexpr size_t kFaultyRows = 150;
constexpr size_t kFaultyColumns = 30;

/// All shifts below 100 give files of the same size.
std::string file_text(size_t shift = 0) {
  return multiplication_table(kFaultyRows, kFaultyColumns, 100'000 + shift);
}

std::vector<Cells> column_of(const std::string& text, uint32_t column) {
  std::vector<Cells> rows = csv::read_like_copy(text, csv::plain_layout(kFaultyColumns)).rows;
  for (Cells& row : rows) row = {row[column]};
  return rows;
}

/// The parameter is the number of threads.
class ScanFaults : public testing::TestWithParam<unsigned> {
 protected:
  ScanFaults() : table(file_text(), csv::plain_layout(kFaultyColumns), TypeKind::Int8) {
    table.settings.chunk_size = 2500;
    table.settings.threads = GetParam();
  }

  void forget() { table.region.cache().forget(table.table.id); }

  /// Runs `disturbed` with n from 1 until it returns false: cold, with only the directory and maps
  /// known, and with those still in doubt. The scan after it must be right.
  void for_every_n(const std::function<bool(uint64_t n)>& disturbed) {
    for (const int start : {0, 1, 2}) {
      table.storage.settled = start != 2;
      uint64_t n = 0;
      for (bool reached = true; reached && !HasFailure();) {
        forget();
        if (start != 0) table.scan({});
        reached = disturbed(++n);
        EXPECT_TRUE(table.region.idle());
        EXPECT_EQ(table.scan(request).rows, expected) << n;
      }
      EXPECT_GT(n, 10);
    }
  }

  /// An outcome is all rows, or some first rows and this error.
  void check(const Outcome& outcome, const std::string& sqlstate) const {
    const bool failed = outcome.error.sqlstate != "none";
    EXPECT_TRUE(!failed || outcome.error.sqlstate == sqlstate) << outcome.error.sqlstate;
    std::vector<Cells> first = expected;
    if (failed) first.resize(outcome.rows.size());
    EXPECT_EQ(outcome.rows, first);
  }

  ScannedTable table;
  const ScanRequest request{{3}, {}};
  const std::vector<Cells> expected = column_of(file_text(), 3);
};

INSTANTIATE_TEST_SUITE_P(Threads, ScanFaults, testing::Values(1, 4));

TEST_P(ScanFaults, RowsBeforeABadRecordAreDelivered) {
  table.storage.write(file_text() + "\n\n1,2\n" + file_text() + "\"");
  for (int round = 0; round < 2; ++round) {
    const Outcome outcome = table.scan(request);
    EXPECT_EQ(outcome.rows, expected);
    EXPECT_EQ(outcome.error.sqlstate, "22P04");
    EXPECT_EQ(outcome.error.context, "file \"data\", line 153, column c");
  }
}

TEST_P(ScanFaults, StoppingEarlyLeavesNothingHeld) {
  for_every_n([&](uint64_t n) {
    return table.scan(request, [&](TableScan&, const Chunk&) { return --n != 0; }).rows != expected;
  });
}

TEST_P(ScanFaults, ACancelEndsTheScanAndAHarmlessInterruptDoesNot) {
  for_every_n([&](uint64_t n) {
    TestHost host;
    host.interrupt_at = n;
    host.cancels = n % 3 == 0;
    const Outcome outcome = table.scan(request, {}, host);
    check(outcome, host.cancels ? "57014" : "none");
    return !host.cancels || outcome.error.sqlstate != "none";
  });
}

TEST_P(ScanFaults, AFailingReadIsReportedOrRepeated) {
  int failures = 0;
  for_every_n([&](uint64_t n) {
    table.storage.reads = 0;
    table.storage.failing_read = n;
    const Outcome outcome = table.scan(request);
    table.storage.failing_read = 0;
    check(outcome, "58030");
    failures += outcome.error.sqlstate == "58030" ? 1 : 0;
    return table.storage.reads >= n;
  });
  EXPECT_GT(failures, 0);
}

TEST_P(ScanFaults, AChangedFileIsNeverAnsweredFromTheCache) {
  table.scan(request);
  table.storage.write(file_text(1));
  table.storage.settled = false;
  EXPECT_EQ(table.scan(request).rows, column_of(file_text(1), 3));

  std::string text = file_text(1);
  for (const size_t row : {size_t{0}, kFaultyRows / 2, kFaultyRows - 1}) {
    text[row * (text.size() / kFaultyRows) + 3 * 7] = '9';
    table.storage.write_within_clock_tick(text);
    table.storage.settled = row == kFaultyRows - 1;
    EXPECT_EQ(table.scan(request).rows, column_of(text, 3));
  }
}

TEST_P(ScanFaults, ChunksAreTrustedOnceCheckedInASettledFile) {
  table.storage.settled = false;
  table.scan(request);
  table.storage.settled = true;
  const ScanCounters checking = table.scan(request).counters;
  EXPECT_EQ(checking.chunks_from_file, 0);
  EXPECT_EQ(checking.file_bytes_read, file_text().size());
  EXPECT_EQ(table.scan(request).counters.file_bytes_read, 0);
}

TEST_P(ScanFaults, AWriteDuringTheScanIsASerializationFailure) {
  for (const std::string& text : {file_text(1), std::string("short"), repeated("\"", 99'999)}) {
    for (const bool warm : {false, true}) {
      table.storage.write(file_text());
      if (warm) table.scan({});
      const Outcome outcome = table.scan(request, [&](TableScan&, const Chunk&) {
        table.storage.write(text);
        return true;
      });
      EXPECT_EQ(outcome.error.sqlstate, "40001");
      check(outcome, "40001");
    }
  }
}

TEST_P(ScanFaults, AWriteThatKeepsTheVersionNeverGivesAMixOfRows) {
  for (const bool warm : {false, true}) {
    for (const bool settles : {false, true}) {
      table.storage.write(file_text());
      table.storage.settled = false;
      if (warm) table.scan(request);
      const Outcome outcome = table.scan(request, [&](TableScan&, const Chunk&) {
        table.storage.write_within_clock_tick(file_text(1));
        table.storage.settled = settles;
        return true;
      });
      EXPECT_EQ(outcome.error.sqlstate, "40001") << warm << settles;
      EXPECT_EQ(table.scan(request).rows, column_of(file_text(1), 3));
    }
  }
}

}  // namespace
}  // namespace raw_fdw

// When scans compress the text of cached segments, and that they read the same rows then.

#include "native/writer.h"
#include "random.h"
#include "scan/memory_store.h"
#include "scan/scanned_table.h"
#include "shortage.h"

namespace raw_fdw {
namespace {

constexpr size_t kRoomyArena = 4 << 20;
constexpr size_t kTightArena = 1 << 20;
constexpr size_t kRowsBeyondTightArena = 2400;

/// Each row has its number, and some 500 bytes that shrink to a third or not at all.
std::string numbered_texts(size_t rows, bool compressible = true) {
  Random random(1);
  std::string alphabet;
  for (char byte = '-'; byte <= '~'; ++byte) alphabet += byte != '\\' ? byte : '/';
  const std::vector<std::string> words = {"https://", "example", ".org/", "?page=", "1", "2", "3"};
  std::string text;
  for (size_t row = 0; row < rows; ++row) {
    text += std::to_string(row) + ',';
    for (const size_t end = text.size() + 500; text.size() < end;) {
      text += compressible ? random.pick(words) : random.text(alphabet, 500);
    }
    text += '\n';
  }
  return text;
}

class TextTable : public ScannedTable {
 public:
  TextTable(const std::string& text, size_t arena_bytes, unsigned threads = 1)
      : ScannedTable(text, csv::plain_layout(2), TypeKind::Text, arena_bytes) {
    for (ColumnType& type : table.types) type.charset = Charset::SingleByte;
    settings.chunk_size = 64 << 10;
    settings.threads = threads;
    settings.use_cache = false;
    expected = scan(all_columns).rows;
    EXPECT_EQ(expected.size(), std::ranges::count(text, '\n'));
    settings.use_cache = true;
  }

  ScanCounters check(TestHost host = {}) {
    const Outcome outcome = scan(all_columns, {}, std::move(host));
    EXPECT_TRUE(outcome.rows == expected) << outcome.error.message;
    return outcome.counters;
  }

  /// Returns whether the row was fetched alone.
  bool check_row(size_t row) {
    ScanRequest request;
    request.outputs = {1};
    const std::string number = std::to_string(row);
    request.filter = Filter::in(0, StringSet::between(number, number + '\0'));
    bool fetched = false;
    const Outcome outcome = scan(request, [&fetched](TableScan&, const Chunk& chunk) {
      fetched |= chunk.columns[1].fetched.size() == 1;
      return true;
    });
    EXPECT_EQ(outcome.rows, std::vector<Cells>{{expected[row][1]}});
    EXPECT_EQ(outcome.counters.segments_decompressed, fetched ? 1 : 0);
    EXPECT_EQ(outcome.counters.file_bytes_read, 0);
    return fetched;
  }

  void let_scans_pass() {
    for (size_t i = 0; i < AccessHistory::kLength; ++i) region.cache().next_tick();
  }

  std::vector<Cells> expected;
};

TEST(TextCompression, IsNotUsedWhileTheArenaHasRoom) {
  TextTable table(numbered_texts(400), kRoomyArena);
  for (int scan = 0; scan < 3; ++scan) EXPECT_EQ(table.check().segments_compressed, 0);
}

TEST(TextCompression, MakesAColumnFitFromTheSecondScanOn) {
  const std::string text = numbered_texts(kRowsBeyondTightArena);
  for (const unsigned threads : {1, 3}) {
    TextTable table(text, kTightArena, threads);
    EXPECT_EQ(table.check().segments_compressed, 0);
    const ScanCounters second = table.check();
    EXPECT_GT(second.chunks_from_file, 0);
    EXPECT_GT(second.segments_compressed, second.chunks_from_file);
    // A missing segment may have come before any room was made.
    EXPECT_LT(table.check().chunks_from_file, second.chunks_from_file);
    const ScanCounters warm = table.check();
    EXPECT_EQ(warm.chunks_from_file, 0);
    EXPECT_EQ(warm.segments_compressed, 0);
    EXPECT_GT(warm.segments_decompressed, 5);
    EXPECT_LT(warm.segments_decompressed, warm.chunks()) << "some stay plain";

    bool fetched = false;
    for (size_t row = 0; row < kRowsBeyondTightArena; row += 150) fetched |= table.check_row(row);
    EXPECT_TRUE(fetched);
  }
}

TEST(TextCompression, IsNotSpentOnWhatFindsNoRoom) {
  TextTable table(numbered_texts(2 * kRowsBeyondTightArena), kTightArena / 2);
  table.check();
  // Each scan compresses a part of what is still plain.
  for (int scan = 0; table.check().segments_compressed != 0; ++scan) ASSERT_LT(scan, 8);
  const ScanCounters counters = table.check();
  EXPECT_GT(counters.chunks_from_file, 0);
  EXPECT_GT(counters.segments_decompressed, 5);
  EXPECT_EQ(counters.segments_compressed, 0);
}

TEST(TextCompression, LeavesRandomBytesPlain) {
  TextTable table(numbered_texts(300, false), kRoomyArena);
  table.settings.text_compression = TextCompression::On;
  EXPECT_EQ(table.check().segments_compressed, 0);
  EXPECT_EQ(table.check().chunks_from_file, 0);
  const CachedFile file = table.region.cache().open(table.key());
  EXPECT_FALSE(saves_enough(file.blocks().look_up(0, 1).compressed_share));
}

TEST(TextCompression, IsUndoneOnceThereIsRoomToSpare) {
  for (const size_t rows : {size_t{400}, kRowsBeyondTightArena}) {
    TextTable table(numbered_texts(rows), kTightArena);
    table.settings.text_compression = TextCompression::On;
    const uint64_t compressed = table.check().segments_compressed;
    table.settings.text_compression = TextCompression::Auto;
    table.check();
    EXPECT_EQ(table.check().segments_decompressed, compressed);

    table.let_scans_pass();
    table.check();
    const ScanCounters counters = table.check();
    EXPECT_EQ(counters.segments_decompressed == 0, rows == 400);
    EXPECT_LT(counters.segments_decompressed, compressed);
    EXPECT_EQ(counters.chunks_from_file, 0);
    EXPECT_EQ(table.region.cache().memory().evictions, 0);
  }
}

TEST(TextCompression, NeverReachesTheNativeTables) {
  TextTable table(numbered_texts(400), kRoomyArena);
  table.settings.text_compression = TextCompression::On;
  const uint64_t compressed = table.check().segments_compressed;
  ASSERT_GT(compressed, 0);
  MemoryStore store;
  TestHost host;
  host.store = &store;
  {
    NativeWriter writer(table.key(), table.table, std::make_shared<MemoryFile>(table.storage),
                        table.settings, table.region.cache(), host, store);
    int64_t room = INT32_MAX;
    const std::vector<ColumnToStore> columns = {{0}, {1}};
    for (const KnownChunk& chunk : writer.start(room)) writer.write(chunk, columns, room);
  }
  table.region.cache().forget(table.table.id);
  restore_from_native(table.region.cache(), table.key(), 2, store);
  const ScanCounters counters = table.check(host);
  EXPECT_EQ(counters.chunks_from_native, counters.chunks());
  EXPECT_EQ(counters.segments_compressed, compressed);
}

TEST(TextCompression, SurvivesAShortageOfMemory) {
  TextTable table(numbered_texts(40), kRoomyArena);
  ScanRequest request;
  request.filter = Filter::in(1, StringSet::between("1", "1a"));
  for (uint64_t n = 1; n == 1 || Shortage::was_felt(); ++n) {
    table.region.cache().forget(table.table.id);
    table.settings.text_compression = TextCompression::Off;
    table.check();
    table.settings.text_compression = TextCompression::On;
    try {
      const Shortage shortage(Shortage::Of::Memory, n, false);
      table.scan(request);
    } catch (const std::bad_alloc&) {
      EXPECT_TRUE(Shortage::was_felt());
    }
    const ScanCounters counters = table.check();
    EXPECT_EQ(counters.segments_compressed + counters.segments_decompressed, 1);
  }
}

}  // namespace
}  // namespace raw_fdw

// Storing segments and reading them back, through a store in memory that a test can damage.

#include "base/sealed_record.h"
#include "native/load_progress.h"
#include "native/writer.h"
#include "random.h"
#include "scan/memory_store.h"
#include "scan/scanned_table.h"

namespace raw_fdw {
namespace {

/// The parameter is the number of threads.
class NativeScan : public testing::TestWithParam<unsigned> {
 protected:
  NativeScan()
      : table(multiplication_table(6000, 3) + ",x,\n", csv::plain_layout(3), TypeKind::Int8) {
    table.settings.chunk_size = 3000;
    table.settings.threads = GetParam();
    host.store = &store;
    expected = table.scan(table.all_columns).rows;
  }

  FileKey key() const { return table.key(); }

  bool load(const std::vector<ColumnToStore>& columns, int64_t room = INT64_MAX / 2) {
    NativeWriter writer(key(), table.table, std::make_shared<MemoryFile>(table.storage),
                        table.settings, table.region.cache(), host, store);
    const std::vector<KnownChunk> chunks = writer.start(room);
    return std::all_of(chunks.begin(), chunks.end(),
                       [&](const KnownChunk& chunk) { return writer.write(chunk, columns, room); });
  }

  void restart() {
    table.region.cache().forget(table.table.id);
    restore_from_native(table.region.cache(), key(), 3, store);
  }

  ScanCounters check() {
    const Outcome outcome = table.scan(table.all_columns, {}, host);
    EXPECT_EQ(outcome.rows, expected);
    return outcome.counters;
  }

  ScannedTable table;
  MemoryStore store;
  TestHost host;
  std::vector<Cells> expected;
};

INSTANTIATE_TEST_SUITE_P(Threads, NativeScan, testing::Values(1, 4));

TEST_P(NativeScan, TextIsParsedWhenItIsReadOrPromoted) {
  table.region.cache().forget(table.table.id);
  table.scan({});
  const auto texts = [this] {
    return std::count_if(store.items.begin(), store.items.end(),
                         [](const auto& entry) { return entry.second.item.text; });
  };
  ASSERT_TRUE(load({{0, false}, {1, true}, {2, true}}));
  EXPECT_GT(texts(), 10);
  restart();
  EXPECT_EQ(check().file_bytes_read, 0);

  restart();
  const uint64_t reads = table.storage.reads;
  ASSERT_TRUE(load({{0}, {1}, {2}}));
  EXPECT_EQ(texts(), 0);
  restart();
  const ScanCounters counters = check();
  EXPECT_EQ(counters.chunks_from_native, counters.chunks());
  EXPECT_EQ(table.storage.reads, reads);
}

TEST_P(NativeScan, AFullBudgetLeavesTheRestToTheFile) {
  EXPECT_FALSE(load({{0}, {1}, {2}}, 12'000));
  restart();
  const ScanCounters counters = check();
  EXPECT_GT(counters.chunks_from_native, 0);
  EXPECT_GT(counters.chunks_from_file, 0);
  EXPECT_LE(counters.native_bytes_read, 12'000);
}

TEST_P(NativeScan, AnyFlippedBitIsAMissAndIsMended) {
  Random random(GetParam());
  for (int round = 0; round < 12 && !HasFailure(); ++round) {
    ASSERT_TRUE(load({{0}, {1}, {2}}));
    restart();
    EXPECT_EQ(check().file_bytes_read, 0);
    for (auto& [blob, stored] : store.items) {
      if (!random.one_in(8)) continue;
      const std::span<std::byte> bytes =
          random.one_in(2) ? stored.bytes : std::as_writable_bytes(std::span(stored.item.label));
      bytes[random.below(bytes.size())] ^= std::byte{1} << random.below(8);
    }
    restart();
    EXPECT_GT(check().file_bytes_read, 0);
  }
}

TEST_P(NativeScan, AnInterruptAtAnyPointLeavesNothingBehind) {
  ASSERT_TRUE(load({{0}, {2}}));
  for (uint64_t n = 1; n < 120; n += 7) {
    restart();
    TestHost interrupted = host;
    interrupted.interrupt_at = n;
    interrupted.cancels = n % 2 == 0;
    const Outcome outcome = table.scan(table.all_columns, {}, interrupted);
    EXPECT_TRUE(interrupted.cancels || outcome.rows == expected) << n;
    EXPECT_TRUE(table.region.idle());
  }
}

/// Whatever passes the check can be read in full, as the sanitizer confirms.
TEST(SegmentCheck, PassesWhatIsBuiltAndNothingThatLeadsOutOfBounds) {
  Random random(3);
  int refused = 0;
  for (int round = 0; round < 3000; ++round) {
    const TypeKind kind = random.pick({TypeKind::Numeric, TypeKind::Text, TypeKind::Other});
    Cells cells(random.between(1, 80));
    for (Cell& cell : cells) {
      if (!random.one_in(9)) cell = random.text("01.", random.below(round % 2 == 0 ? 2 : 6));
    }
    SegmentBuilder builder({.kind = kind});
    std::vector<std::byte> bytes = build_segment(builder, cells);
    ASSERT_TRUE(is_valid_segment(bytes, kind, cells.size()));
    bytes[random.below(bytes.size())] ^= std::byte{1} << random.below(8);
    if (!is_valid_segment(bytes, kind, cells.size())) {
      ++refused;
      continue;
    }
    for (size_t row = 0; row < cells.size(); ++row) cell_at(Segment(bytes.data()), kind, row);
  }
  EXPECT_GT(refused, 500);
}

TEST(SegmentCheck, RefusesWhatNoBuilderCouldHaveWritten) {
  const auto passes = [](TypeKind kind, void (*edit)(SegmentHeader&)) {
    SegmentBuilder builder({.kind = kind});
    std::vector<std::byte> bytes = build_segment(builder, {"1", "0", std::nullopt, "x"});
    edit(*reinterpret_cast<SegmentHeader*>(bytes.data()));
    return is_valid_segment(bytes, kind, 4);
  };
  using enum TypeKind;
  for (const TypeKind kind : {Boolean, Int2, Numeric, Date, Text}) {
    EXPECT_TRUE(passes(kind, [](SegmentHeader&) {}));
    EXPECT_FALSE(passes(kind, [](SegmentHeader& header) { header.zone.scale = 19; }));
    EXPECT_FALSE(passes(kind, [](SegmentHeader& header) { header.zone.min = INT64_MAX; }));
    EXPECT_FALSE(
        passes(kind, [](SegmentHeader& header) { std::memset(&header.zone.has_sum, 2, 1); }));
  }
  EXPECT_FALSE(passes(Boolean, [](SegmentHeader& header) { header.zone.max = 2; }));
  EXPECT_FALSE(passes(Int2, [](SegmentHeader& header) { header.zone.scale = 1; }));
  EXPECT_FALSE(passes(Int2, [](SegmentHeader& header) { header.zone.sum = 3; }));
  EXPECT_FALSE(
      passes(Int2, [](SegmentHeader& header) { header.null_bitmap = header.deferred_bitmap; }));
}

TEST(NativeFile, TakesALabelWithAnImpossibleZoneMapForAbsent) {
  MemoryStore store;
  const NativeFile native(store, {});
  const MarkedChunk chunk{.extent = {.end = 9, .rows = 2}};
  for (const int32_t scale : {18, 19}) {
    const SegmentHeader header{.zone = {.values = 2, .scale = scale}};
    native.put(0, chunk, std::as_bytes(std::span(&header, 1)), false);
    EXPECT_EQ(native.segment(0, chunk).has_value(), scale == 18);
  }
}

template <uint32_t Version>
struct Sample {
  static constexpr uint32_t kVersion = Version;

  std::vector<std::string> words;

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(words);
  }
};

TEST(SealedRecord, OpensOnlyWholeInItsOwnVersionAndContext) {
  const std::string bytes = seal(Sample<1>{{"raw", ""}}, 7);
  EXPECT_EQ(unseal<Sample<1>>(bytes, 7).value().words, (std::vector<std::string>{"raw", ""}));
  EXPECT_FALSE(unseal<Sample<1>>(bytes, 8));
  EXPECT_FALSE(unseal<Sample<2>>(bytes, 7));
  for (size_t size = 0; size < bytes.size(); ++size) {
    EXPECT_FALSE(unseal<Sample<1>>(bytes.substr(0, size), 7));
  }
}

TEST(LoadProgress, HoldsAfterAnAppendAndNotAfterAnyEdit) {
  const std::string text = multiplication_table(40'000, 3);
  ScannedTable table(text, csv::plain_layout(3), TypeKind::Int8);
  table.settings.chunk_size = 10'000;
  TestHost host;
  LoadProgress progress;
  table.scan({}, [&progress](TableScan&, const Chunk& chunk) {
    progress.add(chunk);
    return true;
  });
  progress.update_checksums(MemoryFile(table.storage), true, host);
  const auto holds_for = [&](const std::string& bytes) {
    table.storage.write(bytes);
    return progress.is_valid_for(MemoryFile(table.storage), table.table, {}, host);
  };
  EXPECT_TRUE(holds_for(text + "1,2"));
  EXPECT_FALSE(holds_for(text.substr(0, text.size() - 1)));
  for (size_t place = 0; place < text.size(); place += text.size() / 13) {
    std::string edited = text;
    edited[place] ^= 1;
    EXPECT_FALSE(holds_for(edited)) << place;
  }

  // A count of blocks that no file has must not keep it reading.
  sealed::Writer write;
  write(progress);
  store(&write.bytes[write.bytes.size() - 4 * sizeof(uint64_t)], UINT64_MAX);
  LoadProgress damaged;
  sealed::Reader{write.bytes}(damaged);
  table.storage.write(text);
  EXPECT_FALSE(damaged.is_valid_for(MemoryFile(table.storage), table.table, {}, host));

  // The promise spares reading all but the start and the end.
  table.table.append_only = true;
  const uint64_t reads = table.storage.reads;
  EXPECT_TRUE(holds_for(text + "1,2\n"));
  EXPECT_LE(table.storage.reads - reads, 4);
  EXPECT_FALSE(holds_for('7' + text.substr(1)));
}

}  // namespace
}  // namespace raw_fdw

// What scans learn of a column on the side: its sketch, and the sums in its zone maps.

#include <set>

#include "column/sketch.h"
#include "scan/scanned_table.h"

namespace raw_fdw {
namespace {

ColumnSketch sketch_of(const Cells& cells, TypeKind kind, uint64_t seed, float threshold = 1) {
  SegmentBuilder builder({.kind = kind});
  const std::vector<std::byte> bytes = build_segment(builder, cells);
  Buffer<uint8_t> scratch;
  ColumnSketch sketch;
  sketch.describe(Segment(bytes.data()), kind, seed, threshold, scratch);
  return sketch;
}

std::multiset<int64_t> sampled_keys(const ColumnSketch& sketch) {
  std::multiset<int64_t> keys;
  for (const ColumnSketch::Sample& sample : sketch.sample()) {
    keys.insert(load<int64_t>(sample.bytes.data()));
  }
  return keys;
}

TEST(ColumnSketch, CountsDistinctValues) {
  Random random(1);
  for (const TypeKind kind :
       {TypeKind::Int8, TypeKind::Numeric, TypeKind::Float8, TypeKind::Text}) {
    for (const size_t range : {1, 10, 700, 20'000}) {
      ColumnSketch whole;
      std::set<uint64_t> distinct;
      uint64_t nulls = 0;
      for (uint64_t chunk = 0; chunk < 4; ++chunk) {
        Cells cells(2500);
        for (Cell& cell : cells) {
          if (random.one_in(10)) continue;
          cell = std::to_string(*distinct.insert(1 + random.below(range)).first) +
                 (kind == TypeKind::Numeric ? '.' + repeated("0", chunk + 1) : "");
        }
        nulls += std::count(cells.begin(), cells.end(), std::nullopt);
        whole.merge(sketch_of(cells, kind, chunk, whole.threshold()));
      }
      EXPECT_NEAR(whole.distinct_values() / distinct.size(), 1, 0.1)
          << static_cast<int>(kind) << ' ' << range;
      EXPECT_EQ(whole.rows, 10'000);
      EXPECT_EQ(whole.nulls, nulls);
    }
  }
}

TEST(ColumnSketch, SamplesEvenlyAndMergesInAnyOrder) {
  Random random(2);
  std::vector<Cells> chunks(12);
  int64_t rows = 0;
  for (Cells& cells : chunks) {
    cells.resize(random.pick({1, 300, 3000}));
    for (Cell& cell : cells) cell = std::to_string(rows++);
  }
  ColumnSketch forward;
  ColumnSketch backward;
  for (size_t i = 0, j = chunks.size() - 1; i < chunks.size(); ++i, --j) {
    forward.merge(sketch_of(chunks[i], TypeKind::Int8, i));
    backward.merge(sketch_of(chunks[j], TypeKind::Int8, j, backward.threshold()));
  }
  EXPECT_EQ(forward.distinct_values(), backward.distinct_values());
  const std::multiset<int64_t> keys = sampled_keys(forward);
  EXPECT_EQ(keys, sampled_keys(backward));
  ASSERT_EQ(keys.size(), ColumnSketch::kSampleSize);
  double rank = 0;
  for (const int64_t key : keys) {
    ASSERT_EQ(keys.count(key), 1);
    ASSERT_NEAR(static_cast<double>(key) / rows, rank++ / ColumnSketch::kSampleSize, 0.03);
  }
}

TEST(ColumnSketch, SamplesOnlyValuesAndMarksLongStrings) {
  const Cells cells = {std::nullopt, "", repeated("a", 27), repeated("a", 28), "\xFF"};
  const ColumnSketch sketch = sketch_of(cells, TypeKind::Other, 0);
  EXPECT_EQ(sketch.deferred, 4);
  EXPECT_TRUE(sketch.sample().empty());

  const ColumnSketch texts = sketch_of({cells.begin(), cells.end() - 1}, TypeKind::Text, 0);
  std::multiset<int> sizes;
  for (const ColumnSketch::Sample& sample : texts.sample()) sizes.insert(sample.size);
  EXPECT_EQ(sizes, (std::multiset<int>{0, 27, 28}));
  EXPECT_NEAR(texts.distinct_values(), 3, 0.1);
}

std::unique_ptr<ColumnSketch> cached_sketch(ScannedTable& table, uint32_t column) {
  return table.region.cache().sketch(table.key(), column);
}

TEST(ColumnSketch, SeesEachRowOnceWithinItsShareOfTheArena) {
  constexpr size_t kArenaBytes = 2 << 20;
  constexpr uint32_t kColumns = 10;
  ScannedTable table(multiplication_table(600, kColumns), csv::plain_layout(kColumns),
                     TypeKind::Int8, kArenaBytes);
  table.settings.chunk_size = 2000;
  for (const unsigned threads : {1, 4}) {  // The share is free again once the file is forgotten.
    table.region.cache().forget(table.table.id);
    table.settings.threads = threads;
    table.scan(table.all_columns);
    table.scan(table.all_columns);
    size_t sketches = 0;
    for (uint32_t column = 0; column < kColumns; ++column) {
      const std::unique_ptr<ColumnSketch> sketch = cached_sketch(table, column);
      if (!sketch) continue;
      ++sketches;
      EXPECT_EQ(sketch->rows, 600);
      EXPECT_NEAR(sketch->distinct_values(), 600, 60);
    }
    EXPECT_EQ(sketches, kArenaBytes / 16 / sizeof(ColumnSketch));
  }
}

TEST(ColumnSketch, OfAnIdleTableGivesWay) {
  ScannedTable table(multiplication_table(600, 10), csv::plain_layout(10), TypeKind::Int8, 2 << 20);
  table.scan(table.all_columns);
  const TableId first = table.table.id;
  ++table.table.id.relation;
  table.scan(table.all_columns);
  EXPECT_NE(cached_sketch(table, 0), nullptr);
  EXPECT_EQ(table.region.cache().summary(first, table.key().path)->columns[0].sketched_rows, 0);
  table.region.cache().forget(first);
}

/// Ends a scan when its first chunk is in the cache but has not been evaluated.
class FailingSink final : public Sink, Sink::State {
 public:
  Sink::State& state_of(unsigned /*thread*/) override { return *this; }

 private:
  void take(const Batch& /*batch*/, Task& /*task*/) override { throw Error("22003", "overflow"); }
};

TEST(ColumnSketch, MissesNoChunkOfAScanThatWasCutShort) {
  ScannedTable table(multiplication_table(100, 2), csv::plain_layout(2), TypeKind::Int8);
  table.settings.chunk_size = 200;
  const auto failing = std::make_shared<const ScanPipeline>(
      ScanPipeline{{.sink = std::make_shared<FailingSink>()}, {}});
  EXPECT_EQ(table.scan({.outputs = {1}, .pipeline = failing}).error.sqlstate, "22003");
  table.scan(table.all_columns);
  const std::unique_ptr<ColumnSketch> sketch = cached_sketch(table, 1);
  ASSERT_TRUE(sketch);
  EXPECT_EQ(sketch->rows, 100);
}

TEST(ZoneMap, HasTheExactSumOrNone) {
  Random random(3);
  for (int round = 0; round < 500 && !HasFailure(); ++round) {
    const TypeKind kind = random.pick({TypeKind::Int8, TypeKind::Numeric});
    const uint64_t shift = random.pick({0, 4, 8, 40, 60});
    Cells cells(1 + random.below(200));
    for (Cell& cell : cells) {
      if (random.one_in(10)) continue;
      cell = random.one_in(20)
                 ? "bad"
                 : std::to_string(static_cast<int64_t>(random.bits()) >> shift) +
                       (kind == TypeKind::Numeric ? random.pick({"", ".5", ".25"}) : "");
    }
    SegmentBuilder builder({.kind = kind}, random.pick(Simd::available()));
    const std::vector<std::byte> bytes = build_segment(builder, cells);
    const Segment segment(bytes.data());
    const ZoneMap& zone = segment.zone();
    Int128 sum = 0;
    for (size_t row = 0; row < cells.size(); ++row) {
      if (cells[row] && !segment.is_deferred(row)) sum += key_at(segment, row);
    }
    EXPECT_TRUE(zone.has_sum ? zone.sum == sum : shift < 40 || zone.values == 0) << round;
  }
}

}  // namespace
}  // namespace raw_fdw

// The parts of Partitions. engine/filter_test.cpp checks that partitions lose no row of a filter.

#include "index/partitions.h"

#include <gtest/gtest.h>

#include <cmath>
#include <set>

#include "index/partitioned_segment.h"
#include "random.h"
#include "segments.h"

namespace raw_fdw {
namespace {

TEST(CellGrid, CoversAChunkInWholeWordsAndPages) {
  Random random(1);
  for (int round = 0; round < 500; ++round) {
    const uint32_t rows =
        random.one_in(9) ? kMaxChunkRows : 1 + random.below(2 << random.below(16));
    const uint64_t row_bytes = 1 + random.below(2 << random.below(14));
    const CellGrid grid({.begin = 5, .end = 5 + rows * row_bytes, .rows = rows});
    ASSERT_TRUE(grid.count() >= 1 && grid.count() <= CellGrid::kMax);
    ASSERT_TRUE(grid.first_row(0) == 0 && grid.first_row(grid.count()) == rows);
    const uint64_t chosen = random.bits();
    uint32_t chosen_rows = 0;
    for (uint32_t cell = 0; cell < grid.count(); ++cell) {
      const uint32_t first = grid.first_row(cell);
      const uint32_t end = grid.first_row(cell + 1);
      ASSERT_TRUE(first % 64 == 0 && grid.of_row(first) == cell && grid.of_row(end - 1) == cell);
      ASSERT_TRUE(grid.count() == 1 || (end - first) * row_bytes >= CellGrid::kPageBytes);
      chosen_rows += (chosen >> cell & 1) * (end - first);
    }
    ASSERT_EQ(grid.rows_in(chosen), chosen_rows);
  }
}

TEST(ColumnProfile, AgreesWithADirectComputation) {
  Random random(1);
  ColumnProfile profile;
  for (const TypeKind kind :
       {TypeKind::Int8, TypeKind::Float4, TypeKind::Float8, TypeKind::Numeric}) {
    Cells cells(3000);
    for (size_t row = 0; row < cells.size(); ++row) {
      const std::string value = std::to_string(1'000'000 + row / 4 + random.below(2 << row % 11)) +
                                (kind == TypeKind::Int8 ? "" : ".25");
      if (row / 200 != 3 && !random.one_in(9)) cells[row] = random.one_in(9) ? "deferred" : value;
    }
    SegmentBuilder builder({kind});
    const auto bytes = build_segment(builder, cells);
    const CellGrid grid(wide_chunk(cells.size()));
    profile.load(Segment(bytes.data()), kind, grid);

    for (int round = 0; round < 10; ++round) {
      const uint32_t first = random.below(grid.count() - 5);
      const uint32_t end = random.between(first + 5, grid.count());
      const auto rows = std::span(cells).first(grid.first_row(end)).subspan(grid.first_row(first));
      std::vector<double> numbers;
      for (const Cell& cell : rows) {
        if (cell && cell != "deferred") numbers.push_back(std::stod(*cell));
      }
      const auto moment = [&numbers](double centre, int power) {
        double sum = 0;
        for (const double number : numbers) sum += std::pow(number - centre, power);
        return sum / static_cast<double>(numbers.size());
      };
      const double mean = moment(0, 1);
      const double variance = moment(mean, 2);
      const auto [zone, moments, distinct] = profile.describe(first, end);
      EXPECT_EQ(zone.values, numbers.size());
      EXPECT_EQ(zone.nulls, std::count(rows.begin(), rows.end(), Cell()));
      EXPECT_EQ(zone.values + zone.nulls + zone.deferred, rows.size());
      EXPECT_NEAR(moments.mean, mean, 1e-6);
      EXPECT_NEAR(moments.variance() / variance, 1, 1e-9);
      EXPECT_NEAR(moments.excess_kurtosis(), moment(mean, 4) / variance / variance - 3, 1e-6);
      const std::set values(numbers.begin(), numbers.end());
      EXPECT_NEAR(distinct, values.size(), 3 + 0.03 * values.size());
      if (kind != TypeKind::Int8) continue;
      EXPECT_TRUE(zone.min == *values.begin() && zone.max == *values.rbegin());
    }
  }
}

TEST(ZoneOverlap, TellsClusteredFromShuffledDespiteAnOutlier) {
  std::vector<ZoneMap> zones;
  for (int64_t i = 0; i < 20; ++i) zones.push_back({.min = 10 * i, .max = 10 * i + 9, .values = 1});
  EXPECT_DOUBLE_EQ(zone_overlap(zones), 0.05);
  zones[3].max = INT64_MAX;
  EXPECT_LT(zone_overlap(zones), 0.1);
  EXPECT_EQ(zone_overlap(std::vector(20, zones[3])), 1);
  EXPECT_EQ(zone_overlap({}), 1);
}

TEST(BloomFilter, HoldsAllItsValuesAndOneIn200Others) {
  for (const int64_t values : {1, 40, 1000, 20'000}) {
    std::vector<BloomBlock> filter(bloom_blocks_for(values));
    for (int64_t key = 0; key < values; ++key) bloom_add(filter, hash_of_key(key << 8));
    int64_t held = 0;
    for (int64_t key = 0; key < values; ++key)
      held += bloom_may_hold(filter, hash_of_key(key << 8));
    EXPECT_EQ(held, values);
    int others = 0;
    for (int64_t key = 1; key <= 40'000; ++key) others += bloom_may_hold(filter, hash_of_key(-key));
    EXPECT_LT(others, 40'000 / 150);
    EXPECT_TRUE(values < 1000 || others > 40'000 / 400) << others;
  }
}

Cells cells_of(size_t rows, std::string (*spell)(size_t row)) {
  Cells cells;
  while (cells.size() < rows) cells.emplace_back(spell(cells.size()));
  return cells;
}

/// A partition for each cell of 64 rows.
struct SplitColumn {
  SplitColumn(TypeKind kind, const Cells& cells, bool with_filters = true)
      : builder({kind}),
        bytes(build_segment(builder, cells)),
        partitions(Segment(bytes.data()), kind, with_filters, [] { return 1; }) {}

  SegmentBuilder builder;
  std::vector<std::byte> bytes;
  PartitionedSegment partitions;
};

TEST(Partitions, FiltersFindTheCellOfAShuffledValue) {
  const auto shuffled = [](size_t row) { return std::to_string(row * 7919 % 4096); };
  const Cells cells = cells_of(4096, shuffled);
  for (const TypeKind kind : {TypeKind::Int4, TypeKind::Numeric, TypeKind::Text}) {
    const SplitColumn column(kind, cells);
    EXPECT_GT(column.partitions->hint().range_share, 0.9);
    EXPECT_LT(column.partitions->hint().point_share, 0.02);
    int examined = 0;
    for (size_t row = 0; row < 4096; row += 41) {
      const bool numeric = kind == TypeKind::Numeric;
      const Int128 key = Int128{std::stoi(shuffled(row))} * kPowersOfTen[numeric ? kMaxDigits : 0];
      const uint64_t left = column.partitions->probe_filters(
          has_keys(kind) ? ValueSet(KeySet{RangeSet<Int128>::between(key, key + 1), numeric})
                         : StringSet::between(shuffled(row), shuffled(row) + '\0'),
          ~uint64_t{0});
      ASSERT_EQ(left >> row / 64 & 1, 1);
      examined += std::popcount(left);
    }
    EXPECT_LT(examined, 130);
    EXPECT_TRUE(SplitColumn(kind, cells, false).partitions->filter(0).empty());
  }
}

TEST(Partitions, HaveNoFilterWhereTheZoneMapSaysAsMuch) {
  const SplitColumn column(TypeKind::Int4,
                           cells_of(640, [](size_t row) { return std::to_string(row); }));
  EXPECT_TRUE(column.partitions->filter(3).empty());
  EXPECT_FLOAT_EQ(column.partitions->hint().point_share, 0.1F);
}

TEST(Partitions, BitmapsKeepTheRowsThatMayHaveABoolean) {
  Random random(1);
  for (const Cells& choices :
       {Cells{"t"}, {"f"}, {Cell()}, {"t", Cell()}, {"t", "f", Cell(), "?"}}) {
    Cells cells(200);
    for (Cell& cell : cells) cell = random.pick(choices);
    const SplitColumn column(TypeKind::Boolean, cells);
    ASSERT_TRUE(column.partitions->has_bitmaps());
    for (const auto& [from, to] : {std::pair(0, 0), {0, 1}, {1, 2}, {0, 2}}) {
      const std::array before = {random.bits(), random.bits(), random.bits(), random.bits()};
      std::array rows = before;
      column.partitions->match_bitmaps(KeySet{RangeSet<Int128>::between(from, to)}, rows.data());
      for (size_t row = 0; row < cells.size(); ++row) {
        const int key = cells[row] == "t" ? 1 : 0;
        const bool may_pass = cells[row] == "?" || (cells[row] && from <= key && key < to);
        ASSERT_EQ(test_bit(rows.data(), row), may_pass && test_bit(before.data(), row));
      }
    }
  }
}

TEST(Partitions, NoteWhichWereSkippedAndWhatPassedInTheOthers) {
  const SplitColumn column(TypeKind::Int4, Cells(200, "1"));
  column.partitions->note_query(1, 0b101, std::array<RowIndex, 3>{0, 63, 199});
  const std::vector<PartitionUsage> usage = column.partitions->usage();
  ASSERT_EQ(usage.size(), 3);
  EXPECT_FLOAT_EQ(usage[0].selectivity, 2.0F / 64);
  EXPECT_LT(usage[1].selectivity, 0);
  EXPECT_FLOAT_EQ(usage[2].selectivity, 1.0F / 72);
  for (size_t i = 0; i < 3; ++i) EXPECT_EQ(usage[i].skips.as_of(1), i % 2);
}

}  // namespace
}  // namespace raw_fdw

#include <gtest/gtest.h>

#include "column/decimal_model.h"
#include "random.h"
#include "segments.h"

namespace raw_fdw {
namespace {

/// Checks that the zone map counts the rows correctly, and spans the values and no more.
void check_zone(const Segment& segment, TypeKind kind) {
  ZoneMap seen{.min = INT64_MAX, .max = INT64_MIN};
  for (uint32_t row = 0; row < segment.rows(); ++row) {
    if (segment.is_null(row) || segment.is_deferred(row)) {
      ++(segment.is_null(row) ? seen.nulls : seen.deferred);
      continue;
    }
    const int64_t key = has_keys(kind) ? key_at(segment, row) : prefix_key(segment.string(row));
    seen.min = std::min(seen.min, key);
    seen.max = std::max(seen.max, key);
    ++seen.values;
  }
  if (seen.values == 0) seen.min = seen.max = 0;
  const ZoneMap& zone = segment.zone();
  EXPECT_EQ(std::tie(zone.min, zone.max, zone.values, zone.nulls, zone.deferred),
            std::tie(seen.min, seen.max, seen.values, seen.nulls, seen.deferred));
}

Cells cells_of(const Segment& segment, TypeKind kind) {
  Cells cells;
  for (uint32_t row = 0; row < segment.rows(); ++row) cells.push_back(cell_at(segment, kind, row));
  check_zone(segment, kind);
  return cells;
}

TEST(Segment, HoldsIntegersInTheNarrowestWidth) {
  Random random(1);
  SegmentBuilder builder({.kind = TypeKind::Int8});
  const std::vector<std::tuple<int64_t, uint64_t, int>> cases = {
      {-1, 0, 1},    {0, 255, 1},        {-9, 256, 2},       {99'990'000, 65535, 2},
      {0, 65536, 4}, {5, 1ULL << 32, 8}, {5, UINT32_MAX, 4}, {INT64_MIN, UINT64_MAX, 8}};
  for (const auto& [low, span, width] : cases) {
    for (const size_t rows : {size_t{2}, size_t{64}, size_t{333}, size_t{kMaxChunkRows}}) {
      if (rows == kMaxChunkRows && span != 65535) continue;
      const auto above = [base = low](uint64_t by) {
        return std::to_string(static_cast<int64_t>(base + by));
      };
      Cells cells = {above(0), above(span)};
      while (cells.size() < rows) {
        cells.push_back(random.one_in(8) ? random.pick<Cell>({{}, "", "x", "1.5"})
                                         : above(random.bits() & span));
      }
      const auto bytes = build_segment(builder, cells);
      const Segment segment(bytes.data());
      ASSERT_EQ(cells_of(segment, TypeKind::Int8), cells);
      EXPECT_EQ(segment.width(), width);
    }
  }
}

TEST(Segment, HoldsStringsWithAndWithoutADictionary) {
  Random random(2);
  SegmentBuilder builder({.kind = TypeKind::Text});
  const std::vector<std::tuple<size_t, size_t, int>> cases = {
      {1, 1, 0}, {70, 1, 1}, {500, 20, 1}, {3000, 400, 2}, {300, 5000, 0}, {kMaxChunkRows, 9, 1}};
  for (const auto& [rows, distinct, width] : cases) {
    Cells pool(distinct);
    for (Cell& value : pool) {
      value = repeated("p", random.pick({0, 5, 12, 14, 70}));
      *value += random.text("abcdefgh\xC3", 4);
    }
    if (distinct > 10) pool.insert(pool.end(), {Cell(), Cell("")});
    Cells cells(rows);
    for (Cell& cell : cells) cell = random.pick(pool);
    const auto bytes = build_segment(builder, cells);
    const Segment segment(bytes.data());
    ASSERT_EQ(cells_of(segment, TypeKind::Text), cells);
    EXPECT_EQ(segment.width(), width);
    EXPECT_EQ(segment.dictionary_size() != 0, width != 0);
    EXPECT_EQ(segment.is_ascii(), std::none_of(cells.begin(), cells.end(), [](const Cell& cell) {
                return cell && cell->find('\xC3') != std::string::npos;
              }));
  }
}

TEST(Segment, KeepsTheValueAndDisplayScaleOfEachNumeric) {
  Random random(3);
  for (int round = 0; round < 300; ++round) {
    SegmentBuilder builder({.kind = TypeKind::Numeric}, random.pick(Simd::available()));
    const size_t usual_scale = random.below(9);
    const auto rarity = random.pick<uint64_t>({1, 10, 1000});
    Cells cells(1 + random.below(250));
    for (Cell& cell : cells) {
      const bool odd = random.one_in(rarity);
      std::string text = odd ? random.pick({"", "-"}) : "";
      text += random.text("0123456789", 1 + random.below(odd ? 17 : 3));
      const size_t scale = odd ? random.below(12) : usual_scale;
      if (scale != 0) text += "." + random.text("0123456789", scale);
      cell = odd && random.one_in(4) ? random.pick<Cell>({{}, "NaN", "1.5e3", "5."}) : text;
    }
    const auto bytes = build_segment(builder, cells);
    const Segment segment(bytes.data());
    check_zone(segment, TypeKind::Numeric);
    for (uint32_t row = 0; row < cells.size(); ++row) {
      ASSERT_EQ(segment.is_null(row), !cells[row]);
      const std::string text = cells[row].value_or("");
      const ExactDecimal kNone{.scale = -1};
      const ExactDecimal expected = read_decimal(text).value_or(kNone);
      if (segment.is_deferred(row)) {
        const auto kept = read_decimal(std::string(segment.deferred_text(row))).value_or(kNone);
        ASSERT_TRUE(kept.digits == expected.digits && kept.scale == expected.scale) << text;
      } else if (!segment.is_null(row)) {
        ASSERT_TRUE(key_at(segment, row) == expected.at_scale(segment.zone().scale)) << text;
        ASSERT_EQ(segment.display_scale(row), expected.scale) << text;
      }
    }
  }
}

struct Conversion {
  ColumnType type;
  std::string text;
  std::string value;
  std::string declined;
};

TEST(Segment, ConvertsEachTypeAndDefersWhatDoesNotFit) {
  using enum TypeKind;
  const std::vector<Conversion> conversions = {
      {{Boolean}, "yes", "1", "maybe"},
      {{Int2}, "32767", "32767", "32768"},
      {{Int2}, "-32768", "-32768", "-32769"},
      {{Int4}, " +2147483647", "2147483647", "2147483648"},
      {{Float4}, "0.1", std::to_string(float_key(0.1F)), "1e39"},
      {{Float8}, "-0", std::to_string(float_key(-0.0)), "1e-999"},
      {{Numeric, 4, 2}, "1.005", "101", "100.00"},
      {{Numeric, 4, 2}, "99.99", "9999", "99.995"},
      {{Date}, "1999-12-31", "-1", "2031-02-30"},
      {{Time, 0}, "00:00:01", "1000000", "00:00:01.5"},
      {{Timestamp}, "2000-01-01 00:01", "60000000", "now"},
      {{TimestampTz}, "2000-01-01 01:00+01", "0", "2000-01-01 01:00"},
      {{Uuid}, repeated("41", 16), repeated("A", 16), "41"},
      {{Text, 2}, "éé", "éé", "abc"},
      {{Text, 2, 0, Charset::SingleByte}, "é", "é", "éé"},
      {{Text, -1, 0, Charset::Foreign}, "a", "a", "é"},
      {{Char, 2}, "a    ", "a", "abc "},
      {{Other}, "{1}", "{1}", ""}};
  for (const auto& [type, text, value, declined] : conversions) {
    SegmentBuilder builder(type);
    const auto bytes = build_segment(builder, {declined, text, {}});
    const Segment segment(bytes.data());
    EXPECT_EQ(cells_of(segment, type.kind), (Cells{declined, value, {}}));
    EXPECT_TRUE(segment.is_deferred(0)) << declined;
    EXPECT_EQ(segment.is_deferred(1), type.kind == Other) << text;

    const auto nulls = build_segment(builder, Cells(65));
    EXPECT_EQ(cells_of(Segment(nulls.data()), type.kind), Cells(65));
  }
}

}  // namespace
}  // namespace raw_fdw

#include "engine/filter.h"

#include <gtest/gtest.h>

#include <bitset>

#include "column/decimal_model.h"
#include "index/partitioned_segment.h"
#include "random.h"
#include "segments.h"

namespace raw_fdw {
namespace {

TEST(RangeSet, AgreesWithABitset) {
  constexpr int kKeys = 24;
  Random random(1);
  std::vector<std::pair<RangeSet<int>, std::bitset<kKeys>>> sets(1);
  const auto from = [](int key) { return ~std::bitset<kKeys>() << key; };
  for (int round = 0; round < 2000; ++round) {
    const auto [a, a_bits] = random.pick(sets);
    const auto [b, b_bits] = random.pick(sets);
    const int low = random.between(0, kKeys - 1);
    const int high = random.between(0, kKeys - 1);
    switch (random.below(5)) {
      case 0: sets.emplace_back(RangeSet<int>::between(low, high), from(low) & ~from(high)); break;
      case 1: sets.emplace_back(RangeSet<int>::at_least(low), from(low)); break;
      case 2: sets.emplace_back(a.complement(), ~a_bits); break;
      case 3: sets.emplace_back(a.intersection(b), a_bits & b_bits); break;
      default: sets.emplace_back(a.united(b), a_bits | b_bits);
    }
    const auto& [set, bits] = sets.back();
    for (int key = 0; key < kKeys; ++key) ASSERT_EQ(set.contains(key), bits[key]);
  }
}

/// In this order AND is the minimum and OR the maximum.
enum class Truth { False, Undecided, True };

/// A filter and what it should say of each row.
struct KnownCondition {
  Filter filter;
  std::vector<Truth> truths;
};

std::vector<Truth> truths_of(const Selection& selection, size_t rows) {
  std::vector<Truth> truths(rows, Truth::False);
  for (const RowIndex row : selection.rows) {
    truths.at(row) = selection.is_undecided(row) ? Truth::Undecided : Truth::True;
  }
  return truths;
}

/// A chunk of random integers, numerics and strings, and random conditions on it.
class FilteredChunk {
 public:
  static constexpr uint32_t kInteger = 0;
  static constexpr uint32_t kNumeric = 1;
  static constexpr uint32_t kString = 2;
  static constexpr std::array<ColumnType, 3> kTypes = {
      {{TypeKind::Int8}, {TypeKind::Numeric}, {TypeKind::Text, 20}}};

  explicit FilteredChunk(Random& random,
                         std::initializer_list<int> sizes = {1, 63, 64, 65, 200, 700})
      : random_(random),
        rows_(random.pick(sizes)),
        spread_(random.pick<uint64_t>({0, 7, 255, 65535, 1 << 20 | 7, UINT64_MAX})),
        prefix_(random.pick({"", "prefix", "longprefix"})) {
    for (const ColumnType type : kTypes) {
      const auto rarity = random.pick<uint64_t>({1, 5, 5, 9999, 9999, 9999});
      const auto odd = random.pick<Cells>({{Cell()}, {kDeferred}, {Cell(), kDeferred}});
      Cells cells(rows_);
      for (Cell& cell : cells) {
        cell = random.one_in(rarity) ? random.pick(odd) : value(columns_.size());
      }
      SegmentBuilder builder(type);
      segments.emplace_back(bytes_.emplace_back(build_segment(builder, cells)).data());
      columns_.push_back(cells);
    }
  }

  KnownCondition condition(int depth) {
    if (depth != 0 && !random_.one_in(3)) return junction(depth);
    const uint32_t column = random_.below(columns_.size());
    const bool flag = random_.one_in(2);
    switch (random_.below(12)) {
      case 0: return {Filter::constant(flag), {rows_, flag ? Truth::True : Truth::False}};
      case 1: return {Filter::undecided(), {rows_, Truth::Undecided}};
      case 2:
        return {Filter::is_null(column, flag),
                truths(column, flag, [&](const std::string&) { return !flag; })};
      default: break;
    }
    return test(column);
  }

  KnownCondition test(uint32_t column) {
    if (column == kString) {
      return ranges<std::string>(
          column, [](const std::string& text) { return text; },
          [](const std::string& key) { return key + '\0'; },
          [](StringSet set) { return Filter::in(kString, std::move(set)); });
    }
    const int scale = column == kNumeric ? kMaxDigits : 0;
    return ranges<Int128>(
        column,
        [&](const std::string& text) {
          return read_decimal(text).value_or(ExactDecimal{}).at_scale(scale);
        },
        [](Int128 key) { return key + 1; },
        [&](RangeSet<Int128> set) {
          return Filter::in(column, KeySet{std::move(set), column == kNumeric});
        });
  }

  /// A column of which only `rows` were fetched.
  ChunkColumn fetch(uint32_t column, std::span<const RowIndex> rows) {
    Cells cells;
    for (const RowIndex row : rows) cells.push_back(columns_[column][row]);
    SegmentBuilder builder(kTypes.at(column));
    return {Segment(bytes_.emplace_back(build_segment(builder, cells)).data()), rows};
  }

  std::vector<Segment> segments;
  bool only_points = false;  ///< Whether tests are lists of single values.

 private:
  static constexpr const char* kDeferred = "too long, and no number";

  std::string value(size_t column) {
    if (column == kString) {
      return prefix_ + random_.text("ab\xC3", random_.below(spread_ < 256 ? 4 : 9));
    }
    const auto number = static_cast<int64_t>((random_.bits() & spread_) - 3);
    if (column == kInteger) return std::to_string(number);
    return std::to_string(number % 1'000'000'000) + random_.pick({"", ".5", ".50", ".25"});
  }

  template <typename Test>
  std::vector<Truth> truths(uint32_t column, bool of_null, Test test) const {
    std::vector<Truth> result;
    for (const Cell& cell : columns_[column]) {
      const bool passes = cell ? test(*cell) : of_null;
      result.push_back(cell == kDeferred ? Truth::Undecided : passes ? Truth::True : Truth::False);
    }
    return result;
  }

  /// A union of ranges, most of them single keys, or its complement.
  template <typename Key, typename KeyOf, typename Next, typename Make>
  KnownCondition ranges(uint32_t column, KeyOf key_of, Next next, Make make) {
    const auto some_key = [&] {
      const std::string present = random_.pick(columns_[column]).value_or("");
      const Key key = key_of(random_.one_in(2) ? present : value(column));
      return random_.one_in(4) ? next(key) : key;
    };
    RangeSet<Key> set;
    std::vector<std::pair<Key, Key>> parts(random_.pick({1, 1, 3, 30}));
    for (auto& part : parts) {
      part.first = some_key();
      part.second = !only_points && random_.one_in(parts.size()) ? some_key() : next(part.first);
      set = set.united(RangeSet<Key>::between(part.first, part.second));
    }
    const bool negated = !only_points && random_.one_in(2);
    return {make(negated ? set.complement() : set),
            truths(column, false, [&](const std::string& text) {
              const Key key = key_of(text);
              return negated != std::any_of(parts.begin(), parts.end(), [&](const auto& part) {
                       return part.first <= key && key < part.second;
                     });
            })};
  }

  KnownCondition junction(int depth) {
    const bool is_and = random_.one_in(2);
    std::vector<Filter> terms;
    std::vector<Truth> result(rows_, is_and ? Truth::True : Truth::False);
    for (size_t count = random_.between(1, 3); count != 0; --count) {
      KnownCondition term = condition(depth - 1);
      terms.push_back(std::move(term.filter));
      for (size_t row = 0; row < rows_; ++row) {
        const Truth truth = term.truths[row];
        result[row] = is_and ? std::min(result[row], truth) : std::max(result[row], truth);
      }
    }
    return {is_and ? Filter::all_of(terms) : Filter::any_of(terms), result};
  }

  Random& random_;
  size_t rows_;
  uint64_t spread_;
  std::string prefix_;
  std::vector<Cells> columns_;
  std::vector<std::vector<std::byte>> bytes_;
};

TEST(Filter, SelectsAndJudgesAsEachRowWould) {
  Selection selection;
  std::array<int, 3> verdicts{};
  for (int seed = 0; seed < 150; ++seed) {
    Random random(seed);
    FilteredChunk chunk(random);
    for (const Simd simd : Simd::available()) {
      const KnownCondition condition = chunk.condition(random.below(4));
      const size_t rows = condition.truths.size();
      std::vector<ChunkColumn> needed(chunk.segments.size());
      for (const uint32_t column : condition.filter.columns()) {
        needed[column] = {chunk.segments[column]};
      }
      FilterEvaluator(simd).select(condition.filter, needed, rows, selection);
      const std::vector<Truth> found = truths_of(selection, rows);
      ASSERT_EQ(found, condition.truths) << "seed " << seed << ", " << simd.name();
      ASSERT_TRUE(std::is_sorted(selection.rows.begin(), selection.rows.end()));

      const ZoneMatch zone_match = condition.filter.match_zones([&](uint32_t column) {
        return random.one_in(8) ? std::nullopt : std::optional(chunk.segments[column].zone());
      });
      ++verdicts.at(static_cast<int>(zone_match));
      if (zone_match == ZoneMatch::Some) continue;
      ASSERT_EQ(found,
                std::vector(rows, zone_match == ZoneMatch::All ? Truth::True : Truth::False));
    }
  }
  for (const int count : verdicts) EXPECT_GT(count, 10);
}

TEST(Filter, SelectsAmongSomeRowsAsAmongAll) {
  Selection selection;
  FilterEvaluator evaluator(Simd::best());
  for (int seed = 0; seed < 80; ++seed) {
    Random random(seed);
    FilteredChunk chunk(random);
    auto [filter, expected] = chunk.condition(random.below(3));
    const auto rarity = random.pick<uint64_t>({1, 2, 20});
    std::vector<RowIndex> fetched;
    selection.rows.clear();
    for (size_t row = 0; row < expected.size(); ++row) {
      const bool chosen = random.one_in(rarity);
      if (chosen || random.one_in(3)) fetched.push_back(row);
      chosen ? selection.rows.push_back(row) : void(expected[row] = Truth::False);
    }
    if (selection.rows.empty()) continue;
    std::vector<ChunkColumn> columns;
    for (const Segment& segment : chunk.segments) {
      columns.push_back(random.one_in(2) ? chunk.fetch(columns.size(), fetched)
                                         : ChunkColumn{segment});
    }
    evaluator.select_among(filter, columns, selection);
    ASSERT_EQ(truths_of(selection, expected.size()), expected) << "seed " << seed;
  }
}

TEST(Filter, NamesTheTestThatPassesTheFewestRows) {
  Selection selection;
  FilterEvaluator evaluator(Simd::best());
  for (int seed = 0; seed < 60; ++seed) {
    Random random(seed);
    FilteredChunk chunk(random);
    const std::array tests = {chunk.test(0), chunk.test(1)};
    const auto matches = [&tests](uint32_t column) {
      const std::vector<Truth>& truths = tests.at(column).truths;
      return truths.size() - std::count(truths.begin(), truths.end(), Truth::False);
    };
    const std::array<ChunkColumn, 2> columns = {{{chunk.segments[0]}, {chunk.segments[1]}}};
    const auto best_of = [&](const Filter& filter) {
      evaluator.select(filter, columns, chunk.segments[0].rows(), selection);
      const auto best = evaluator.best_test().value_or(FilterEvaluator::BestTest{9, 0});
      return std::pair<size_t, int>(best.matches, best.column);
    };
    const Filter both = Filter::all_of({tests[0].filter, tests[1].filter});
    EXPECT_EQ(best_of(both), std::min(std::pair(matches(0), 0), std::pair(matches(1), 1)));
    EXPECT_EQ(best_of(both.without_test(0)), std::pair(matches(1), 1));
    best_of(Filter::any_of({tests[0].filter, tests[1].filter}));
    EXPECT_FALSE(evaluator.best_test());
  }
}

TEST(Filter, PartitionsRuleOutNoCellInWhichARowMayPass) {
  int narrowed = 0;
  for (int seed = 0; seed < 60; ++seed) {
    Random random(seed);
    FilteredChunk chunk(random, {1, 200, 400, 400});
    chunk.only_points = seed % 3 != 0;
    std::vector<PartitionedSegment> columns;
    for (const Segment& segment : chunk.segments) {
      columns.emplace_back(segment, FilteredChunk::kTypes.at(columns.size()).kind,
                           !random.one_in(4), [&random] { return 1 + random.below(3); });
    }
    const CellGrid& grid = columns[0]->cells();
    for (int round = 0; round < 10; ++round) {
      const auto [filter, truths] = chunk.condition(random.below(3));
      const uint64_t cells = filter.possible_cells([&](uint32_t column, bool) {
        return random.one_in(8) ? nullptr : columns[column].get();
      });
      for (size_t row = 0; row < truths.size(); ++row) {
        ASSERT_TRUE(truths[row] == Truth::False || (cells >> grid.of_row(row) & 1) != 0) << seed;
      }
      narrowed += grid.rows_in(cells) % grid.rows() != 0 ? 1 : 0;
    }
  }
  EXPECT_GT(narrowed, 10);
}

TEST(Filter, ReachesTheLastRowOfAFullChunk) {
  Cells cells(kMaxChunkRows, "1");
  cells.back() = "2";
  SegmentBuilder builder({TypeKind::Int4});
  const auto bytes = build_segment(builder, cells);
  const Segment segment(bytes.data());
  const auto two = RangeSet<Int128>::at_least(2);
  Selection selection;
  for (const Simd simd : Simd::available()) {
    FilterEvaluator evaluator(simd);
    evaluator.select(Filter::in(0, KeySet{two}), std::array{ChunkColumn{segment}}, kMaxChunkRows,
                     selection);
    ASSERT_EQ(selection.rows.size(), 1);
    EXPECT_EQ(selection.rows[0], kMaxChunkRows - 1);
    evaluator.select(Filter(), {}, kMaxChunkRows, selection);
    EXPECT_EQ(selection.rows.size(), kMaxChunkRows);
  }
}

}  // namespace
}  // namespace raw_fdw

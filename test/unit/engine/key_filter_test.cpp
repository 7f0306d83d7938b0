// The filters that a join passes to scans, on columns of every type.

#include "engine/key_filter.h"

#include <gtest/gtest.h>

#include "engine/filter.h"
#include "engine/key_values.h"
#include "engine/sample_values.h"
#include "segments.h"

namespace raw_fdw::key_filters {
namespace {

using Values = std::vector<const SampleValue*>;  ///< Null for a NULL.

constexpr int32_t kLongestText = 400;

std::vector<RowIndex> first_rows(size_t count) {
  std::vector<RowIndex> rows(count);
  std::iota(rows.begin(), rows.end(), 0);
  return rows;
}

/// Values as a scan has them. It defers those that its parsers decline.
struct ScannedColumn {
  ScannedColumn(TypeKind kind, const Values& values) : vectors({{0, kind}}, Simd::best()) {
    Cells cells;
    for (const SampleValue* value : values) cells.push_back(value ? Cell(value->text) : Cell());
    const bool is_text = kind == TypeKind::Text || kind == TypeKind::Char;
    SegmentBuilder builder({kind, is_text ? kLongestText : ColumnType::kUnlimited});
    bytes = build_segment(builder, cells);
    column.segment = Segment(bytes.data());
    vectors.start_chunk({&column, 1});
  }

  const Vector& unpack() { return *vectors.load(first_rows(column.segment.rows())).columns[0]; }

  std::vector<std::byte> bytes;
  ChunkColumn column;
  ChunkVectors vectors;
};

/// A random filter of keys or of ranges, and which values have a partner.
struct BuildSide {
  BuildSide(const SampleValues& column, Random& random)
      : samples(column), is_key(column.values.size()) {
    Values keys(random.pick({0, 1, 4, 40, 40}));
    for (const SampleValue*& key : keys) key = &random.pick(samples.values);
    samples.domain() != Domain::String&& random.one_in(3) ? take_ranges(keys)
                                                          : take_keys(keys, random);
  }

  /// Values as a join has them, which are never deferred.
  void push(const Values& values, VectorBuilder& out) const {
    if (samples.kind < TypeKind::Date || samples.kind > TypeKind::Uuid) {
      for (const SampleValue* value : values) samples.push(value, out);
    } else if (!values.empty()) {
      ScannedColumn scanned(samples.kind, values);
      out.append(scanned.unpack(), first_rows(values.size()));
      ASSERT_FALSE(out.vector().has_undecided());
    }
  }

  void take_keys(Values keys, Random& random) {
    for (const SampleValue* key : keys) is_key[key->order] = true;
    if (random.one_in(2)) keys.push_back(nullptr);
    VectorBuilder builder;
    push(keys, builder);
    // A float4 column may be joined with float8 values that it cannot hold.
    if (samples.kind == TypeKind::Float4 && random.one_in(2)) {
      for (const double key : {-1e300, -1e-300, 1e-300, 1.1, 1e300}) {
        builder.push_key(std::bit_cast<int64_t>(key));
      }
    }
    const Vector& vector = builder.vector();
    const auto [min, max] =
        vector.size != 0 ? std::ranges::minmax(vector.keys) : std::ranges::minmax_result<int64_t>();
    filter = KeyFilter::of_keys(samples.domain(), vector.size, min, max,
                                [&vector](const auto& take) { take(vector); });
  }

  /// Each range goes from one of `starts` to the next value but one.
  void take_ranges(Values starts) {
    std::ranges::sort(starts);
    std::vector<RankRange> ranges;
    for (const SampleValue* first : starts) {
      const SampleValue* last = first + std::min<ptrdiff_t>(2, &samples.values.back() - first);
      for (const SampleValue* key = first; key <= last; ++key) is_key[key->order] = true;
      VectorBuilder ends;
      push({first, last}, ends);
      const Int128 low = order_rank(samples.domain(), ends.vector(), 0);
      if (ranges.empty() || low > ranges.back().high) ranges.push_back({low, low});
      ranges.back().high = order_rank(samples.domain(), ends.vector(), 1);
    }
    filter = KeyFilter::of_ranges(samples.domain(), ranges);
  }

  bool has(const SampleValue* value) const { return value != nullptr && is_key[value->order]; }

  const SampleValues& samples;
  std::vector<bool> is_key;  ///< By SampleValue::order.
  std::shared_ptr<const KeyFilter> filter;
};

/// Counts how many of the rows without a partner a test lets through.
struct FalsePositives {
  /// Returns false if a row with a partner has failed.
  bool note(bool has_partner, bool passes) {
    rows += has_partner ? 0 : 1;
    passed += !has_partner && passes ? 1 : 0;
    return passes || !has_partner;
  }

  void expect_few() const { EXPECT_LT(10 * passed, rows); }

  size_t rows = 0;
  size_t passed = 0;
};

class KeyFilters : public testing::TestWithParam<int> {
 protected:
  static constexpr uint64_t kSeeds = 16;

  static TypeKind kind() { return static_cast<TypeKind>(GetParam()); }

  const SampleValues& samples(uint64_t seed) const { return samples_[seed % samples_.size()]; }

  /// The rows of a probe side. If `has_gaps`, some are NULL, and some are deferred.
  Values probe_rows(uint64_t seed, Random& random, bool has_gaps) const {
    Values rows(random.pick({1, 64, 150, 150}));
    for (const SampleValue*& row : rows) {
      row = &random.pick(samples(seed).values);
      if (has_gaps && random.one_in(8)) row = random.one_in(2) ? nullptr : &deferred_;
    }
    return rows;
  }

  const SampleValue deferred_{repeated("x", kLongestText + 1), 0};

 private:
  const std::array<SampleValues, 3> samples_ = {
      {{kind(), 300, false}, {kind(), 40, true}, {kind(), 5, true}}};
};

INSTANTIATE_TEST_SUITE_P(AllTypes, KeyFilters,
                         testing::Range(0, static_cast<int>(TypeKind::Other) + 1));

TEST_P(KeyFilters, PassAllKeysAndFewOtherValues) {
  FalsePositives tested;
  FalsePositives packed;
  for (uint64_t seed = 0; seed < kSeeds; ++seed) {
    Random random(seed);
    const BuildSide build(samples(seed), random);
    const Values rows = probe_rows(seed, random, false);
    VectorBuilder joined;
    build.push(rows, joined);
    ScannedColumn scanned(kind(), rows);
    for (const Vector* keys : {&std::as_const(joined.vector()), &scanned.unpack()}) {
      std::array<uint8_t, kBatchRows> passes;
      build.filter->test(*keys, passes.data());
      for (size_t row = 0; row < rows.size(); ++row) {
        if (keys->state(row) == RowState::Undecided) continue;
        ASSERT_TRUE(tested.note(build.has(rows[row]), passes[row] != 0))
            << rows[row]->text << ", seed " << seed;
      }
    }

    const Segment& segment = scanned.column.segment;
    for (const uint64_t mask : {~uint64_t{0}, random.bits() & random.bits() & random.bits()}) {
      const std::vector<uint64_t> wanted(words_for(rows.size()), mask);
      std::vector<uint64_t> passes(wanted.size());
      if (segment.zone().values == 0 ||
          !build.filter->test_packed(segment, wanted.data(), passes.data())) {
        break;
      }
      for (size_t row = 0; row < rows.size(); ++row) {
        if (!test_bit(wanted.data(), row) || segment.is_deferred(row)) continue;
        ASSERT_TRUE(packed.note(build.has(rows[row]), test_bit(passes.data(), row)))
            << rows[row]->text << ", seed " << seed;
      }
    }
  }
  tested.expect_few();
  if (kind() <= TypeKind::Int8) packed.expect_few();
}

/// In this order, a narrower filter never says more of a row.
enum class Verdict { Fails, Undecided, Passes };

/// What `filter` says of each row. If `is_partial`, the evaluator is given a list of rows.
std::vector<Verdict> verdicts_of(const Filter& filter, ChunkColumns columns, bool is_partial) {
  const uint32_t rows = columns[0].segment.rows();
  FilterEvaluator evaluator(Simd::best());
  Selection selection;
  selection.select_all(rows);
  is_partial ? evaluator.select_among(filter, columns, selection)
             : evaluator.select(filter, columns, rows, selection);
  const ZoneMatch zones =
      filter.match_zones([columns](uint32_t column) { return columns[column].segment.zone(); });
  std::vector<Verdict> verdicts(rows, zones == ZoneMatch::All ? Verdict::Passes : Verdict::Fails);
  if (zones != ZoneMatch::Some) return verdicts;
  for (const RowIndex row : selection.rows) {
    verdicts[row] = selection.is_undecided(row) ? Verdict::Undecided : Verdict::Passes;
  }
  return verdicts;
}

TEST_P(KeyFilters, CoverAllKeys) {
  FalsePositives tight;
  for (uint64_t seed = 0; seed < kSeeds; ++seed) {
    Random random(seed);
    const BuildSide build(samples(seed), random);
    const Values rows = probe_rows(seed, random, false);
    const ScannedColumn scanned(kind(), rows);
    for (const size_t most_ranges : {2, 100}) {
      const std::optional<KeyFilter::Cover> cover = build.filter->cover(kind(), most_ranges);
      ASSERT_TRUE(cover || domain_of(kind()) == Domain::String);
      if (!cover) continue;
      const auto* keys = std::get_if<KeySet>(&cover->values);
      const size_t edges = keys != nullptr ? keys->ranges.edges().size()
                                           : std::get<StringSet>(cover->values).edges().size();
      EXPECT_LE(edges, cover->is_tight ? 2 * most_ranges : 2);
      const auto verdicts = verdicts_of(Filter::in(0, cover->values), {&scanned.column, 1}, false);
      for (size_t row = 0; row < rows.size(); ++row) {
        ASSERT_TRUE(verdicts[row] != Verdict::Fails || !build.has(rows[row]))
            << rows[row]->text << ", seed " << seed;
        if (cover->is_tight) tight.note(build.has(rows[row]), verdicts[row] == Verdict::Passes);
      }
    }
  }
  tight.expect_few();
}

/// A condition on column 0, which has values of `samples`, or on column 1, which has booleans.
Filter random_filter(const SampleValues& samples, Random& random) {
  const BuildSide other(samples, random);
  const std::optional<KeyFilter::Cover> cover = other.filter->cover(samples.kind, 100);
  const Filter listed = cover ? Filter::in(0, cover->values) : Filter();
  const Filter flag = Filter::in(1, KeySet{RangeSet<Int128>::at_least(1)});
  return random.pick({Filter(), flag, listed, Filter::all_of({flag, listed}),
                      Filter::any_of({flag, Filter::undecided()}),
                      Filter::any_of({listed, Filter::is_null(0, true)})});
}

TEST_P(KeyFilters, NarrowAFilterWithoutLosingAMatch) {
  const SampleValues booleans(TypeKind::Boolean, 2, false);
  FalsePositives narrowed;
  for (uint64_t seed = 0; seed < 2 * kSeeds; ++seed) {
    Random random(seed);
    const BuildSide build(samples(seed), random);
    const Values rows = probe_rows(seed, random, seed % 4 != 0);
    Values flags(rows.size());
    for (const SampleValue*& flag : flags) flag = &random.pick(booleans.values);
    const ScannedColumn keys(kind(), rows);
    const ScannedColumn others(TypeKind::Boolean, flags);
    const std::array columns = {keys.column, others.column};

    const Filter original = random_filter(samples(seed), random);
    Filter filter = original.with_keys({0, kind()}, build.filter, random.pick({0, 2, 100}));
    const BuildSide second(samples(seed), random);
    const bool has_second = random.one_in(4);
    if (has_second) filter = filter.with_keys({0, kind()}, second.filter, random.pick({2, 100}));
    const std::vector<Verdict> before = verdicts_of(original, columns, false);
    // An index answers the value tests, and leaves the rest of the filter to the scan.
    std::vector<ValueTest> tests;
    filter.list_tests(tests);
    Filter indexed = filter;
    for (const auto [column, values] : tests) {
      indexed = Filter::all_of({Filter::in(column, *values), indexed.without_test(column)});
    }

    for (const std::vector<Verdict>& after :
         {verdicts_of(filter, columns, false), verdicts_of(filter, columns, true),
          verdicts_of(indexed, columns, false)}) {
      for (size_t row = 0; row < rows.size(); ++row) {
        ASSERT_TRUE(after[row] <= before[row]) << "row " << row << ", seed " << seed;
        if (before[row] == Verdict::Fails) continue;
        const bool is_deferred = keys.column.segment.is_deferred(row);
        ASSERT_TRUE(is_deferred || rows[row] != &deferred_);
        const bool may_match =
            is_deferred || (build.has(rows[row]) && (!has_second || second.has(rows[row])));
        ASSERT_TRUE(narrowed.note(may_match, after[row] != Verdict::Fails))
            << "row " << row << ", seed " << seed;
      }
    }
  }
  narrowed.expect_few();
}

}  // namespace
}  // namespace raw_fdw::key_filters

// KeyCoding, ColumnIndex and OrderedCursor, on segments of every type.

#include "index/column_index.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "index/heap_blocks.h"
#include "index/ordered_cursor.h"
#include "random.h"
#include "segments.h"

namespace raw_fdw {
namespace {

using Spelling = std::string (*)(Random& random, size_t chunk);

struct Flavour {
  TypeKind kind;
  Spelling spell;
};

std::string number(Random& random, int64_t bound) {
  return std::to_string(random.between(-bound, bound));
}

std::string two_digits(Random& random, int last) {
  return std::to_string(random.between(10, last));
}

std::string date(Random& random, size_t /*chunk*/) {
  if (random.one_in(50)) return random.pick({"infinity", "-infinity", "0001-01-01", "9999-12-31"});
  return "19" + two_digits(random, 99) + "-" + two_digits(random, 12) + "-" +
         two_digits(random, 28);
}

std::string time_of_day(Random& random, size_t /*chunk*/) {
  return two_digits(random, 23) + ":30:" + two_digits(random, 59) + random.pick({"", ".000001"});
}

std::string real(Random& random, size_t /*chunk*/) {
  if (!random.one_in(5)) return number(random, 999) + random.pick({"", ".25", "e-9", "e20"});
  return random.pick({"NaN", "Infinity", "-Infinity", "0", "-0", "1e-37", "-1e-37"});
}

std::string with_sentinels(Random& random, size_t /*chunk*/) {
  if (!random.one_in(200)) return number(random, 1'000'000);
  return std::to_string(random.pick({INT64_MIN, INT64_MIN + 1, INT64_MAX}));
}

std::string with_prefix(Random& random, size_t /*chunk*/) {
  if (random.one_in(400)) return random.pick({"", "cust", "customer", "customer#1", "zz", "é"});
  return "customer#000" + random.text("0123456789", 6);
}

std::string address(Random& random, size_t /*chunk*/) {
  return "https://example.org/a/long/path/" + random.text("abcdefgh", 6);
}

const std::vector<Flavour> kFlavours = {
    {TypeKind::Boolean, [](Random& r, size_t) { return r.text("tf", 1); }},
    {TypeKind::Int2, [](Random&, size_t) { return std::string("-32768"); }},
    {TypeKind::Int4, [](Random& r, size_t chunk) { return number(r, 5 << 8 * (chunk % 4)); }},
    {TypeKind::Int8, with_sentinels},
    {TypeKind::Int8,
     [](Random& r, size_t) { return std::to_string(static_cast<int64_t>(r.bits())); }},
    {TypeKind::Float4, real},
    {TypeKind::Float8, real},
    {TypeKind::Float8,
     [](Random& r, size_t) {
       return std::string(r.pick({"0", "-0"}));
     }},
    {TypeKind::Numeric,
     [](Random& r, size_t chunk) {
       return number(r, 99) + "." + r.text("05", r.below(chunk + 1));
     }},
    // At the scale of the second chunk, most keys of the others are beyond 64 bits.
    {TypeKind::Numeric,
     [](Random& r, size_t chunk) {
       return chunk == 1 ? "0." + r.text("09", 17) : number(r, r.pick({99L, 99'999'999'999L}));
     }},
    {TypeKind::Date, date},
    {TypeKind::Time, time_of_day},
    {TypeKind::Timestamp, [](Random& r, size_t) { return date(r, 0) + " " + time_of_day(r, 0); }},
    {TypeKind::TimestampTz,
     [](Random& r, size_t) { return date(r, 0) + " " + time_of_day(r, 0) + "+02"; }},
    {TypeKind::Uuid, [](Random& r, size_t) { return r.text("0f", 4) + r.text("000000008", 28); }},
    {TypeKind::Text, with_prefix},
    {TypeKind::Text, address},
    {TypeKind::Text, [](Random& r, size_t) { return r.text("a\x01z", r.below(3)); }},
    {TypeKind::Char, [](Random& r, size_t) { return "same start" + r.text("a ", r.below(12)); }},
};

/// Compares as SQL does. Only one of `key` and `text` is used.
struct Value {
  enum State { Deferred, Present, Null } state = Present;
  Int128 key = 0;
  std::string text{};

  bool operator==(const Value&) const = default;
  bool operator<(const Value& other) const {
    return std::tie(state, key, text) < std::tie(other.state, other.key, other.text);
  }
};

/// Some chunks of a column, and its values.
class Column {
 public:
  /// The `odd` texts are mixed in, and one chunk has nothing else.
  Column(Random& random, Flavour flavour, const std::vector<uint32_t>& sizes, const Cells& odd = {})
      : kind(flavour.kind), random_(random) {
    SegmentBuilder builder({.kind = kind, .precision = kind >= TypeKind::Text ? 50 : -1});
    Buffer<uint8_t> scratch;
    const auto part = std::make_unique<ColumnSketch>();
    for (const uint32_t rows : sizes) {
      const size_t chunk = chunks.size();
      Cells cells(rows);
      for (Cell& cell : cells) {
        const bool is_odd = !odd.empty() && (chunk == 2 || random.one_in(10));
        cell = is_odd ? random.pick(odd) : flavour.spell(random, chunk);
      }
      const Segment segment(bytes_.emplace_back(build_segment(builder, cells)).data());
      // An index may leave chunks out, so their ids have gaps.
      chunks.push_back({.id = static_cast<ChunkId>(2 * chunk),
                        .extent = {.rows = rows},
                        .first_row = values.size()});
      zones.push_back(segment.zone());
      part->describe(segment, kind, chunk, sketch->threshold(), scratch);
      sketch->merge(*part);
      for (uint32_t row = 0; row < rows; ++row) values.push_back(value_at(segment, row));
    }
  }

  Segment segment(ChunkId id) const { return Segment(bytes_.at(id / 2).data()); }

  ValueSet only(const Value& value) const {
    if (!has_keys(kind)) return StringSet::between(value.text, value.text + '\0');
    return KeySet{keys_between(value.key, value.key + 1), kind == TypeKind::Numeric};
  }

  /// Returns a set whose edges are values of the column, or lie just beside them.
  ValueSet some_set(bool points) const {
    KeySet keys{.ranges = {}, .numeric = kind == TypeKind::Numeric};
    StringSet strings;
    for (int count = random_.pick({0, 1, 1, 1, 2, 5, 40}); count != 0; --count) {
      Value from = random_.pick(values);
      from.key += random_.pick({0, 0, 0, 1, -1});
      if (random_.one_in(5)) from.text.resize(random_.below(from.text.size() + 2), '0');
      const Value to = points || count > 2 || random_.one_in(3)
                           ? Value{.key = from.key + 1, .text = from.text + '\0'}
                           : random_.pick(values);
      if (has_keys(kind)) {
        keys.ranges = keys.ranges.united(keys_between(from.key, to.key));
      } else {
        strings = strings.united(StringSet::between(from.text, to.text));
      }
    }
    if (!points && random_.one_in(4)) {
      keys.ranges = keys.ranges.complement();
      strings = strings.complement();
    }
    return has_keys(kind) ? ValueSet(keys) : ValueSet(strings);
  }

  bool passes(const ValueSet& set, size_t row) const {
    const Value& value = values[row];
    if (value.state != Value::Present) return value.state == Value::Deferred;
    return has_keys(kind) ? std::get<KeySet>(set).ranges.contains(value.key)
                          : std::get<StringSet>(set).contains(value.text);
  }

  IndexPlan plan(Keying keying, bool sampled = true, bool open = false) const {
    return {kind, keying, chunks, zones, sampled ? sketch.get() : nullptr, open};
  }

  TypeKind kind;
  std::vector<KnownChunk> chunks;
  std::vector<ZoneMap> zones;
  std::unique_ptr<ColumnSketch> sketch = std::make_unique<ColumnSketch>();
  std::vector<Value> values;

 private:
  bool is_float() const { return kind == TypeKind::Float4 || kind == TypeKind::Float8; }

  /// No set separates the two zeros of a float.
  RangeSet<Int128> keys_between(Int128 from, Int128 to) const {
    const auto edge = [this](Int128 key) { return is_float() && key == 0 ? -1 : key; };
    return RangeSet<Int128>::between(edge(from), edge(to));
  }

  Value value_at(const Segment& segment, RowIndex row) const {
    if (segment.is_null(row)) return {Value::Null};
    if (segment.is_deferred(row)) return {Value::Deferred};
    if (!has_keys(kind)) return {.text = std::string(segment.string(row))};
    const Int128 key = key_at(segment, row);
    if (kind != TypeKind::Numeric) return {.key = is_float() && key == -1 ? 0 : key};
    return {.key = key * kPowersOfTen[kMaxDigits - segment.zone().scale]};
  }

  Random& random_;
  std::vector<std::vector<std::byte>> bytes_;
};

const std::vector<Cells> kOddCells = {{}, {Cell()}, {Cell(), repeated("deferred", 9)}};

class Index {
 public:
  Index(const Column& column, const IndexPlan& plan, IndexMethod method) : column_(column) {
    std::byte* block = blocks_.allocate(plan.block_bytes(method));
    plan.create(method, block);
    index = reinterpret_cast<ColumnIndex*>(block);
    blocks_.supply(step_);
  }

  bool refine() {
    const auto segment_of = [this](const IndexedChunk& chunk) { return column_.segment(chunk.id); };
    return index->refine(step_, segment_of, scratch) == progressive::Outcome::Done;
  }

  void converge() {
    while (refine()) {
    }
  }

  /// The numbers of the rows in `found`.
  std::vector<size_t> rows() const {
    std::vector<size_t> numbers;
    for (const Candidates::Run& run : found.runs) {
      for (const RowIndex row : run.rows) numbers.push_back(run.chunk->rows_before + row);
    }
    EXPECT_TRUE(std::is_sorted(numbers.begin(), numbers.end()));
    return numbers;
  }

  /// Checks that a lookup misses no row, and returns how many false candidates it found.
  size_t false_candidates(const ValueSet& set) {
    index->find_ranges(set, scratch);
    const std::optional<uint32_t> covered =
        index->look_up({.fixed = 1e18}, rates_, scratch, found, Simd::best(), never_cancelled());
    EXPECT_EQ(covered, index->covered_chunks());
    std::vector<uint8_t> seen(index->rows_in(covered.value_or(0)));
    const std::vector<size_t> numbers = rows();
    for (const size_t row : numbers) ++seen.at(row);
    size_t matches = 0;
    size_t missed = 0;
    for (size_t row = 0; row < seen.size(); ++row) {
      if (!column_.passes(set, row)) continue;
      ++matches;
      missed += seen[row] == 1 ? 0 : 1;
    }
    EXPECT_EQ(missed, 0);
    return numbers.size() - matches;
  }

  ColumnIndex* index;
  IndexScratch scratch;
  Candidates found;

 private:
  const Column& column_;
  HeapBlocks blocks_;
  progressive::Step step_;
  CostRates rates_;
};

TEST(KeyCoding, KeepsTheOrderOfValues) {
  Random random(1);
  for (const Flavour& flavour : kFlavours) {
    SCOPED_TRACE(&flavour - kFlavours.data());
    const Column column(random, flavour, {300, 200, 10, 100}, kOddCells.back());
    ASSERT_GT(column.zones[0].values, 240);
    std::vector<size_t> order(column.values.size());
    for (size_t row = 0; row < order.size(); ++row) order[row] = row;
    std::sort(order.begin(), order.end(),
              [&](size_t a, size_t b) { return column.values[a] < column.values[b]; });

    for (const unsigned bits : {32, 33, 48, 63}) {
      const KeyCoding coding(column.kind, Keying::Ordered, column.zones,
                             column.sketch->sample().first(random.pick({0, 2, 400, 400})), bits);
      std::vector<uint64_t> codes(order.size());
      for (const KnownChunk& chunk : column.chunks) {
        coding.encode(column.segment(chunk.id), 0, {&codes[chunk.first_row], chunk.extent.rows});
      }
      ASSERT_EQ(coding.null_code() >> bits, 0);
      for (size_t i = 1; i < order.size(); ++i) {
        const Value& value = column.values[order[i]];
        const uint64_t code = codes[order[i]];
        ASSERT_EQ(code == coding.null_code(), value.state == Value::Null);
        ASSERT_EQ(code == KeyCoding::kDeferredCode, value.state == Value::Deferred);
        const uint64_t before = codes[order[i - 1]];
        ASSERT_TRUE(value == column.values[order[i - 1]] ? before == code
                    : coding.is_exact()                  ? before < code
                                                         : before <= code);
      }
    }
  }
}

TEST(ColumnIndex, MissesNoRowAfterAnyStep) {
  Random random(1);
  std::array<int, 2> exact{};
  for (const Flavour& flavour : kFlavours) {
    for (const Cells& odd : kOddCells) {
      SCOPED_TRACE(&flavour - kFlavours.data());
      const Column column(random, flavour, {random.pick({1U, 256U, 257U}), 300, 20, 1}, odd);
      const bool hashed = !has_keys(column.kind) && random.one_in(2);
      const IndexPlan plan =
          column.plan(hashed ? Keying::Hashed : Keying::Ordered, !random.one_in(4));
      // Wide codes take the LSD method hundreds of steps.
      const IndexMethod method = kMethods.at(random.below(kMethods.size()));
      Index built(column, plan,
                  method == IndexMethod::RadixLsd && plan.code_bits() > 24 ? kMethods[0] : method);
      ++exact.at(built.index->is_exact() ? 1 : 0);
      for (int lookups = 15; built.refine() || --lookups != 0;) {
        const size_t in_vain = built.false_candidates(column.some_set(hashed));
        ASSERT_TRUE(in_vain == 0 || !built.index->is_exact());
        ASSERT_FALSE(HasFailure());
      }
      EXPECT_EQ(built.index->covered_chunks(), 4);
      EXPECT_TRUE(built.index->has_chunk(6) && !built.index->has_chunk(5));
    }
  }
  for (const int count : exact) EXPECT_GT(count, 10);
}

TEST(ColumnIndex, AnExtensibleOneMissesNoRowOfAddedChunks) {
  Random random(1);
  std::array<int, 2> admitted{};
  for (const Flavour& flavour : kFlavours) {
    for (const Cells& odd : kOddCells) {
      SCOPED_TRACE(&flavour - kFlavours.data());
      const Column column(random, flavour, {random.pick({2U, 200U}), 300, 20, 1}, odd);
      const bool hashed = !has_keys(column.kind) && random.one_in(2);
      Index built(column,
                  {column.kind, hashed ? Keying::Hashed : Keying::Ordered,
                   std::span(column.chunks).first(1), std::span(column.zones).first(1),
                   column.sketch.get(), true},
                  IndexMethod::Transitive);
      for (size_t next = 1, lookups = 15; built.refine() || --lookups != 0;) {
        if (next < column.chunks.size() && random.one_in(2)) {
          const bool fits = built.index->add_chunk(column.chunks[next], column.zones[next]);
          ++admitted.at(fits ? 1 : 0);
          next = fits ? next + 1 : SIZE_MAX;
        }
        const size_t in_vain = built.false_candidates(column.some_set(hashed));
        ASSERT_TRUE(in_vain == 0 || !built.index->is_exact());
        ASSERT_FALSE(HasFailure());
      }
    }
  }
  EXPECT_GT(admitted[0], 0);
  EXPECT_GT(admitted[1], 4 * admitted[0]);
}

TEST(ColumnIndex, OutliersAndCommonPrefixesCostFewFalseCandidates) {
  Random random(1);
  for (const auto& [flavour, keying] :
       {std::pair(Flavour{TypeKind::Int8, with_sentinels}, Keying::Ordered),
        {{TypeKind::Float8, real}, Keying::Ordered},
        {{TypeKind::Text, with_prefix}, Keying::Ordered},
        {{TypeKind::Text, address}, Keying::Hashed}}) {
    const Column column(random, flavour, {2000, 2000});
    Index built(column, column.plan(keying), IndexMethod::Bucketsort);
    built.converge();
    ASSERT_FALSE(built.index->is_exact());
    size_t in_vain = 0;
    for (int i = 0; i < 50; ++i) {
      in_vain += built.false_candidates(column.only(random.pick(column.values)));
    }
    EXPECT_LT(in_vain, 10) << static_cast<int>(flavour.kind);
  }
}

TEST(IndexPlan, TellsSkewFromTheSample) {
  Random random(1);
  const Flavour even{TypeKind::Int4, [](Random& r, size_t) { return number(r, 9999); }};
  const Flavour crowded{TypeKind::Int4,
                        [](Random& r, size_t) { return number(r, 1 << r.below(30)); }};
  const auto is_skewed = [&](Flavour flavour, Keying keying, bool sampled = true) {
    return Column(random, flavour, {500}).plan(keying, sampled).is_skewed();
  };
  EXPECT_EQ(is_skewed(even, Keying::Ordered), false);
  EXPECT_EQ(is_skewed(crowded, Keying::Ordered), true);
  EXPECT_EQ(is_skewed(crowded, Keying::Ordered, false), std::nullopt);
  EXPECT_EQ(is_skewed({TypeKind::Text, address}, Keying::Hashed), false)
      << "the sample has only their common start";
}

/// Reads all batches, and checks that each follows those before it. Returns their number.
size_t check_batches(const Column& column, Index& built, const Order& order, const ValueSet* set,
                     Random& random) {
  const auto precedes = [&](size_t a, size_t b) {
    const Value& x = column.values[a];
    const Value& y = column.values[b];
    if (x.state != y.state) return (x.state == Value::Null) == order.nulls_first;
    return order.descending ? y < x : x < y;
  };
  OrderedCursor cursor(*built.index, order, set, built.scratch);
  std::vector<uint8_t> seen(column.values.size());
  std::optional<size_t> last;
  size_t batches = 0;
  for (uint64_t wanted = 1; cursor.next_batch(wanted); wanted = 1 + random.below(60), ++batches) {
    std::vector<size_t> batch;
    while (cursor.next_part(1 + random.below(40), built.found)) {
      for (const size_t row : built.rows()) ++seen.at(batch.emplace_back(row));
    }
    EXPECT_TRUE(batch.size() <= wanted || order.keeps_ties || !built.index->is_exact());
    const auto [low, high] = std::minmax_element(batch.begin(), batch.end(), precedes);
    EXPECT_TRUE(!last || (order.keeps_ties ? precedes(*last, *low) : !precedes(*low, *last)));
    last = *high;
  }
  for (size_t row = 0; row < seen.size(); ++row) {
    const bool needed = set == nullptr || column.passes(*set, row);
    EXPECT_TRUE(seen[row] == (needed ? 1 : 0) || (seen[row] == 1 && !built.index->is_exact()));
  }
  return batches;
}

TEST(OrderedCursor, GivesBatchesInOrder) {
  Random random(1);
  size_t batches = 0;
  for (const Flavour& flavour : kFlavours) {
    SCOPED_TRACE(&flavour - kFlavours.data());
    const Column column(random, flavour, {150, 100, 5}, kOddCells.at(random.one_in(4) ? 0 : 1));
    Index built(column, column.plan(Keying::Ordered), IndexMethod::Quicksort);
    EXPECT_FALSE(built.index->provides_order(built.index->contents()));
    built.converge();
    const bool has_deferred = std::any_of(column.zones.begin(), column.zones.end(),
                                          [](const ZoneMap& zone) { return zone.deferred != 0; });
    ASSERT_NE(built.index->provides_order(built.index->contents()), has_deferred);
    for (int flags = 0; flags < 16 && !has_deferred && !HasFailure(); ++flags) {
      const ValueSet set = column.some_set(false);
      const Order order{0, (flags & 1) != 0, (flags & 2) != 0, (flags & 4) != 0};
      batches += check_batches(column, built, order, flags < 8 ? nullptr : &set, random);
    }
  }
  EXPECT_GT(batches, 800);
}

}  // namespace
}  // namespace raw_fdw

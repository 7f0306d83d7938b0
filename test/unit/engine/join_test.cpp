// Joins of listed rows against a nested loop.

#include "engine/join/join.h"

#include <deque>
#include <thread>

#include "engine/pipeline/result_sink.h"
#include "engine/sample_values.h"
#include "engine/steps.h"
#include "engine/test_engine.h"
#include "shortage.h"

namespace raw_fdw::joins {
namespace {

using enum LoneRows;
using enum TypeKind;
using Method = JoinIndex::Method;

constexpr JoinKind kFull{true, {Unmatched, Unmatched}};
constexpr std::array<JoinKind, 8> kKinds = {{{true, {None, None}},
                                             {true, {Unmatched, None}},
                                             {true, {None, Unmatched}},
                                             kFull,
                                             {false, {Matched, None}},
                                             {false, {None, Matched}},
                                             {false, {Unmatched, None}},
                                             {false, {None, Unmatched}}}};

constexpr TestEngine::Limits kAmple{64 << 20};
constexpr TestEngine::Limits kTiny{1};

/// The numbers of a left and a right row.
using RowPair = std::array<int64_t, 2>;
constexpr int64_t kNoRow = -1;

/// What to make up two inputs from. Both have the `columns`, and then each row's number.
struct Shape {
  std::vector<TypeKind> columns;
  size_t key_count = 0;
  std::optional<RangeKeys> ranges{};
  /// Unless 0, the sum of a pair's row numbers must leave 1 when divided by this. If it leaves 0,
  /// the pair is undecided, and matches if its left number is odd.
  int64_t modulus = 0;
  std::array<size_t, 2> rows{};
  size_t values = 50;  ///< The ordinary values of each column.
  bool has_extremes = false;
  bool has_gaps = true;      ///< Whether there are NULLs and omitted rows.
  size_t frequent_rows = 0;  ///< So many first rows of both sides are live, and all alike.
  size_t batch_rows = 100;
};

/// Random rows, as batches for a join and as cells for the model.
class Input final : public Source {
 public:
  Input(const Shape& shape, size_t rows, const std::vector<SampleValues>& columns, Random& random)
      : columns_(columns), dictionaries_(columns.begin(), columns.end()) {
    for (size_t first = 0; first < rows; first += shape.batch_rows) {
      add_batch(shape, std::min(shape.batch_rows, rows - first), random);
    }
  }

  size_t morsels() const override { return (batches.size() + 1) / 2; }
  std::unique_ptr<Reader> make_reader() override { return std::make_unique<BatchReader>(*this); }

  /// Null for a NULL, and for kNoRow.
  const SampleValue* cell(int64_t row, size_t column) const {
    return row == kNoRow ? nullptr : cells_[row * columns_.size() + column];
  }

  std::vector<int64_t> live_rows;
  std::vector<Batch> batches;

 private:
  class BatchReader final : public Reader {
   public:
    explicit BatchReader(const Input& input) : batches_(input.batches) {}

    void start(size_t morsel) override {
      next_ = 2 * morsel;
      end_ = std::min(next_ + 2, batches_.size());
    }
    const Batch* next(Task& /*task*/) override {
      return next_ != end_ ? &batches_[next_++] : nullptr;
    }

   private:
    const std::vector<Batch>& batches_;
    size_t next_ = 0;
    size_t end_ = 0;
  };

  /// An empty string, and then all values. Leaving the first out gives a second dictionary.
  struct Dictionary {
    explicit Dictionary(const SampleValues& column) {
      for (const SampleValue& value : column.values)
        offsets.push_back((bytes += value.text).size());
      bytes.append(kPadding, ' ');
    }

    std::vector<uint32_t> offsets = {0, 0};
    std::string bytes;
    uint64_t id = new_dictionary_ids();
  };

  void add_batch(const Shape& shape, size_t size, Random& random) {
    const size_t first = cells_.size() / columns_.size();
    const bool has_gaps = shape.has_gaps && !random.one_in(3);
    BatchBuilder& builder = builders_.emplace_back(columns_.size() + 1, true);
    std::vector<RowStatus>& statuses = statuses_.emplace_back();
    for (size_t row = first; row < first + size; ++row) {
      const bool is_frequent = row < shape.frequent_rows;
      const auto is_gap = [&] { return has_gaps && !is_frequent && random.one_in(10); };
      for (const SampleValues& column : columns_) {
        const SampleValue* value = is_frequent ? column.values.data() : &random.pick(column.values);
        cells_.push_back(is_gap() ? nullptr : value);
      }
      const bool is_live = !is_gap();
      if (is_live) live_rows.push_back(row);
      if (has_gaps) statuses.push_back(is_live ? RowStatus::Live : RowStatus::Omitted);
      builder.column(columns_.size()).push_key(row);
      builder.end_row(row);
    }
    for (size_t column = 0; column < columns_.size(); ++column) {
      VectorBuilder& out = builder.column(column);
      if (columns_[column].kind == Text && !random.one_in(3)) {
        encode(column, first, size, random.below(2), out);
        continue;
      }
      for (size_t i = 0; i < size; ++i) columns_[column].push(cell(first + i, column), out);
    }
    batches.emplace_back(builder.batch()).statuses = statuses;
  }

  void encode(size_t column, size_t first, size_t size, size_t skipped, VectorBuilder& out) const {
    const std::vector<SampleValue>& values = columns_[column].values;
    for (size_t row = first; row < first + size; ++row) {
      const SampleValue* value = cell(row, column);
      value != nullptr ? out.push_key(value - values.data() + 1 - skipped)
                       : out.push_null(Domain::Integer);
    }
    const Dictionary& dictionary = dictionaries_[column];
    Vector& codes = out.vector();
    codes.dictionary = {dictionary.offsets.data() + skipped, dictionary.bytes.data()};
    codes.dictionary_id = dictionary.id + skipped;
    codes.min = 0;
    codes.max = values.size() - skipped;
  }

  const std::vector<SampleValues>& columns_;
  std::vector<Dictionary> dictionaries_;
  std::vector<const SampleValue*> cells_;
  std::deque<BatchBuilder> builders_;
  std::deque<std::vector<RowStatus>> statuses_;
};

/// Two inputs, and the pairs of their rows that match.
class Example {
 public:
  explicit Example(Shape shape, uint64_t seed = 0) : shape_(std::move(shape)) {
    Random random(seed);
    for (const TypeKind kind : shape_.columns) {
      columns_.emplace_back(kind, shape_.values, shape_.has_extremes);
    }
    for (const Side side : {kLeft, kRight}) {
      inputs_[side] = std::make_shared<Input>(shape_, shape_.rows[side], columns_, random);
      has_partner_[side].resize(shape_.rows[side]);
    }
    find_pairs();
  }

  /// Joins the inputs, and returns whether all results were right.
  testing::AssertionResult joins(JoinKind kind, TestEngine& engine) {
    counters = {};
    wrong_values_ = lost_keys_ = 0;
    const std::vector<RowPair> found = run(kind, engine);
    if (wrong_values_ != 0) return testing::AssertionFailure() << wrong_values_ << " wrong values";
    if (lost_keys_ != 0) return testing::AssertionFailure() << lost_keys_ << " keys filtered out";
    const std::vector<RowPair> expected = expected_rows(kind);
    if (found == expected) return testing::AssertionSuccess();
    return testing::AssertionFailure()
           << testing::PrintToString(found) << " instead of " << testing::PrintToString(expected);
  }

  testing::AssertionResult joins(JoinKind kind, TestEngine::Limits limits, unsigned threads) {
    TestEngine engine(limits, threads, Simd::best());
    return joins(kind, engine) << ", with " << threads << " threads";
  }

  size_t pair_count() const { return pairs_.size(); }

  JoinCounters counters;  ///< Of the latest join.
  size_t undecided_pairs = 0;

 private:
  uint32_t number_column() const { return columns_.size(); }

  bool passes_modulus(int64_t left, int64_t right) const {
    const int64_t rest = shape_.modulus != 0 ? (left + right) % shape_.modulus : 1;
    return rest == 1 || (rest == 0 && left % 2 == 1);
  }

  bool matches(int64_t left, int64_t right) const {
    if (!passes_modulus(left, right)) return false;
    const auto holds = [&](size_t left_column, auto compare, size_t right_column) {
      const SampleValue* a = inputs_[kLeft]->cell(left, left_column);
      const SampleValue* b = inputs_[kRight]->cell(right, right_column);
      return a != nullptr && b != nullptr && compare(a->order, b->order);
    };
    for (size_t key = 0; key < shape_.key_count; ++key) {
      if (!holds(key, std::equal_to(), key)) return false;
    }
    if (!shape_.ranges) return true;
    const auto [value, lower, upper] = *shape_.ranges;
    return (!lower || holds(value, std::greater_equal(), *lower)) &&
           (!upper || holds(value, std::less_equal(), *upper));
  }

  /// For the sake of large inputs, the inner loop skips the rows that have another first key.
  void find_pairs() {
    const auto first_key = [this](Side side, int64_t row) {
      const SampleValue* value = inputs_[side]->cell(row, 0);
      return shape_.key_count != 0 && value != nullptr ? value->order + 1 : 0;
    };
    std::vector<std::vector<int64_t>> right_rows(columns_[0].values.size() + 1);
    for (const int64_t right : inputs_[kRight]->live_rows) {
      right_rows[first_key(kRight, right)].push_back(right);
    }
    for (const int64_t left : inputs_[kLeft]->live_rows) {
      for (const int64_t right : right_rows[first_key(kLeft, left)]) {
        if (!matches(left, right)) continue;
        pairs_.push_back({left, right});
        has_partner_[kLeft][left] = has_partner_[kRight][right] = true;
      }
    }
  }

  std::vector<RowPair> expected_rows(JoinKind kind) const {
    std::vector<RowPair> rows = kind.gives_pairs ? pairs_ : std::vector<RowPair>();
    for (const Side side : {kLeft, kRight}) {
      for (const int64_t row : inputs_[side]->live_rows) {
        if (kind.lone_rows[side] != (has_partner_[side][row] ? Matched : Unmatched)) continue;
        rows.push_back(side == kLeft ? RowPair{row, kNoRow} : RowPair{kNoRow, row});
      }
    }
    return sorted(std::move(rows));
  }

  static std::vector<RowPair> sorted(std::vector<RowPair> rows) {
    std::sort(rows.data(), rows.data() + rows.size(), [](const RowPair& a, const RowPair& b) {
      return a[0] != b[0] ? a[0] < b[0] : a[1] < b[1];
    });
    return rows;
  }

  /// The outputs are all columns of both sides, in turns.
  JoinPlan plan_of(JoinKind kind) const {
    JoinPlan plan;
    plan.kind = kind;
    plan.key_count = shape_.key_count;
    plan.ranges = shape_.ranges;
    for (uint32_t column = 0; column <= number_column(); ++column) {
      for (const Side side : {kLeft, kRight}) {
        plan.columns[side].push_back(column < number_column() ? columns_[column].domain()
                                                              : Domain::Integer);
        plan.outputs.push_back({side, column});
      }
    }
    return plan;
  }

  /// Adds the condition's inputs to `plan`.
  std::shared_ptr<RowCondition> condition_of(JoinPlan& plan) {
    if (shape_.modulus == 0 && !shape_.ranges) return nullptr;
    Program program;
    const auto input = [&](Side side, uint32_t column, TypeKind kind) {
      plan.condition_inputs.push_back({side, column});
      return program.add(column_step(plan.condition_inputs.size() - 1, {kind}));
    };
    const auto apply = [&program](Op op, Register x, Register y) {
      return program.add({.op = op, .inputs = {x, y}});
    };
    const Register left = input(kLeft, number_column(), Int8);
    const Register right = input(kRight, number_column(), Int8);
    Register result = program.add({.op = Op::Constant, .a = 1});
    if (shape_.modulus != 0) {
      const Register modulus = program.add({.op = Op::Constant, .a = shape_.modulus});
      result =
          apply(Op::Divide, result, apply(Op::Remainder, apply(Op::Add, left, right), modulus));
    }
    if (const std::optional<RangeKeys> ranges = shape_.ranges) {
      const TypeKind kind = columns_[ranges->value].kind;
      const Register value = input(kLeft, ranges->value, kind);
      for (const auto& [bound, ordering] :
           {std::pair(ranges->lower, kGreater), std::pair(ranges->upper, kLess)}) {
        if (!bound) continue;
        const Register holds = program.add({.op = Op::Compare,
                                            .domain = domain_of(kind),
                                            .inputs = {value, input(kRight, *bound, kind)},
                                            .a = ordering | kEqual});
        result = apply(Op::And, result, holds);
      }
    }
    const auto decide = [this, backend = std::this_thread::get_id()](const Batch& rows, size_t i) {
      EXPECT_EQ(std::this_thread::get_id(), backend);
      ++undecided_pairs;
      return matches(rows.columns[0]->keys[i], rows.columns[1]->keys[i]);
    };
    return std::make_shared<RowCondition>(RowCondition{program, result, decide});
  }

  std::vector<RowPair> run(JoinKind kind, TestEngine& engine) {
    const auto plan = std::make_shared<JoinPlan>(plan_of(kind));
    const std::shared_ptr<RowCondition> condition = condition_of(*plan);
    PipelineRunner& runner = engine.runner;
    Join join(plan, engine.workspace, counters);
    runner.run(inputs_[kRight], {.sink = join.build_sink()});
    join.finish_build(runner);
    if (!join.may_give_rows()) return {};
    for (const uint32_t column : join.filtered_columns()) {
      count_lost_keys(*join.key_filter(column, engine.host), column);
    }

    std::vector<RowPair> rows;
    runner.start(
        inputs_[kLeft],
        join.start_probe({.sink = std::make_shared<ResultSink>(LeaveBy::Value)}, condition));
    do {
      while (const Batch* batch = runner.next()) {
        for (size_t row = 0; row < batch->size; ++row)
          rows.push_back(read_result(kind, *batch, row));
      }
    } while (join.start_next_pipeline(runner));
    return sorted(std::move(rows));
  }

  void count_lost_keys(const KeyFilter& filter, uint32_t column) {
    std::array<uint8_t, kBatchRows> passes;
    for (const Batch& batch : inputs_[kLeft]->batches) {
      filter.test(*batch.columns[column], passes.data());
      for (size_t row = 0; row < batch.size; ++row) {
        lost_keys_ += passes[row] == 0 && has_partner_[kLeft][batch.ids[row]] ? 1 : 0;
      }
    }
  }

  /// The partner that a semi join gives is checked and then dropped, since it may be any.
  RowPair read_result(JoinKind kind, const Batch& batch, size_t row) {
    RowPair pair;
    for (const Side side : {kLeft, kRight}) {
      const Vector& numbers = *batch.columns[2 * number_column() + side];
      pair[side] = numbers.state(row) == RowState::Null ? kNoRow : numbers.keys[row];
      for (size_t i = 0; i < columns_.size(); ++i) {
        const SampleValue* value = inputs_[side]->cell(pair[side], i);
        wrong_values_ += columns_[i].is_at(value, *batch.columns[2 * i + side], row) ? 0 : 1;
      }
    }
    for (const Side side : {kLeft, kRight}) {
      int64_t& partner = pair[other_side(side)];
      if (kind.lone_rows[side] != Matched) continue;
      wrong_values_ += partner != kNoRow && matches(pair[kLeft], pair[kRight]) ? 0 : 1;
      partner = kNoRow;
    }
    return pair;
  }

  Shape shape_;
  std::vector<SampleValues> columns_;
  std::array<std::shared_ptr<Input>, 2> inputs_;
  std::vector<RowPair> pairs_;
  std::array<std::vector<bool>, 2> has_partner_;
  size_t wrong_values_ = 0;
  size_t lost_keys_ = 0;
};

/// Runs each kind of join with ample and with tiny memory, and on any number of threads. With ample
/// memory, it must use `method`.
void check_all_kinds(Example& example, Method method) {
  EXPECT_GT(example.pair_count(), 0);
  for (size_t kind = 0; kind < kKinds.size(); ++kind) {
    EXPECT_TRUE(example.joins(kKinds[kind], kAmple, 1 + kind % 4)) << "kind " << kind;
    EXPECT_EQ(example.counters.methods, std::set{method});
    EXPECT_EQ(example.counters.hash_partitions, 0);
    EXPECT_TRUE(example.joins(kKinds[kind], kTiny, 4 - kind % 4)) << "kind " << kind;
  }
}

TEST(Join, FindsCloseIntegersInAnArray) {
  for (const int64_t modulus : {0, 3}) {
    Example example(
        {.columns = {Int8, Text}, .key_count = 1, .modulus = modulus, .rows = {110, 120}});
    check_all_kinds(example, Method::Array);
    EXPECT_EQ(example.undecided_pairs != 0, modulus != 0);
  }
}

TEST(Join, MatchesEqualKeysInAnySpelling) {
  for (const TypeKind kind : {Int8, Numeric, Float8, Text}) {
    SCOPED_TRACE(static_cast<int>(kind));
    Example example({.columns = {kind},
                     .key_count = 1,
                     .rows = {50, 100},
                     .values = 12,
                     .has_extremes = true,
                     .batch_rows = 9});
    check_all_kinds(example, Method::Hash);
  }
}

TEST(Join, TriesAllPairsWithoutKeys) {
  Example example({.columns = {Text}, .modulus = 150, .rows = {40, 100}, .batch_rows = 15});
  check_all_kinds(example, Method::AllRows);
  EXPECT_GT(example.undecided_pairs, 0);
}

TEST(Join, FindsTheRangesThatHoldAValue) {
  const std::array<RangeKeys, 3> bounds = {{{1, 0, 1}, {0, 1, {}}, {0, {}, 0}}};
  size_t round = 0;
  for (const TypeKind kind : {Int8, Numeric, Float8}) {
    for (const RangeKeys& ranges : bounds) {
      Example example({.columns = {kind, kind},
                       .ranges = ranges,
                       .modulus = ranges.lower && ranges.upper ? 0 : 4,
                       .rows = {12, 90},
                       .values = 8,
                       .has_extremes = true,
                       .batch_rows = 10},
                      round);
      for (const TestEngine::Limits limits : {kAmple, kTiny, kAmple}) {
        ++round;
        ASSERT_TRUE(example.joins(kKinds[round % 8], limits, 1 + round % 3)) << round;
        // Blocks of the left side have no index.
        EXPECT_TRUE(example.counters.methods.contains(Method::Ranges) ||
                    example.counters.swapped_tables != 0)
            << round;
      }
    }
  }
}

Shape random_shape(Random& random) {
  Shape shape{.columns = std::vector<TypeKind>(1 + random.below(3))};
  for (TypeKind& kind : shape.columns) kind = random.pick({Int8, Numeric, Float8, Text});
  shape.key_count = random.one_in(4) ? 0 : 1 + random.below(shape.columns.size());
  if (shape.key_count == 0 && shape.columns[0] != Text && !random.one_in(3)) {
    shape.columns.assign(2, TypeKind{shape.columns[0]});
    shape.ranges = random.pick<RangeKeys>({{0, 0, 1}, {1, 0, {}}, {1, {}, 1}});
  }
  for (size_t& rows : shape.rows) rows = random.pick({0, 1, 5, 30, 90, 90, 200, 200});
  const bool has_many_pairs = shape.key_count == 0 && shape.rows[0] * shape.rows[1] > 500;
  shape.modulus = has_many_pairs ? 97 : random.pick({0, 0, 2, 5});
  shape.values = shape.key_count > 1 ? 8 : random.pick({60, 400});
  shape.has_extremes = random.one_in(2);
  shape.has_gaps = !random.one_in(4);
  shape.batch_rows = random.pick({7, 64, 1024});
  return shape;
}

TEST(Join, AnswersRandomQueriesLikeTheModel) {
  for (uint64_t seed = 0; seed < 96; ++seed) {
    Random random(seed);
    Example example(random_shape(random), seed);
    const auto limits = random.pick<TestEngine::Limits>({kAmple, kTiny, {6000}, {1, 1 << 20}});
    const unsigned threads = 1 + random.below(4);
    TestEngine engine(limits, threads, random.pick(Simd::available()));
    ASSERT_TRUE(example.joins(kKinds[seed % 8], engine)) << "seed " << seed;
  }
}

TEST(Join, GivesTheLoneRowsOppositeAnEmptyInput) {
  using Sizes = std::array<size_t, 2>;
  for (const Sizes rows : {Sizes{0, 0}, Sizes{0, 90}, Sizes{90, 0}}) {
    Example example({.columns = {Text}, .key_count = 1, .rows = rows});
    for (const JoinKind kind : kKinds) {
      EXPECT_TRUE(example.joins(kind, kAmple, 1));
      EXPECT_TRUE(example.joins(kind, kTiny, 2));
    }
  }
}

TEST(Join, BuildsPartitionsFromTheSmallerSide) {
  Example example(
      {.columns = {Int8, Text}, .key_count = 2, .modulus = 2, .rows = {60, 300}, .values = 12});
  for (const JoinKind kind : kKinds) {
    EXPECT_TRUE(example.joins(kind, kTiny, 2));
    EXPECT_GT(example.counters.swapped_tables, 0);
  }
}

TEST(Join, PartitionsAgainWhatIsStillTooLarge) {
  Example example({.columns = {Int8}, .key_count = 1, .rows = {1300, 1300}, .values = 3000});
  EXPECT_TRUE(example.joins(kFull, {40'000}, 1));
  const uint64_t one_level = example.counters.hash_partitions;
  EXPECT_GT(one_level, 0);
  for (const JoinKind kind : {kFull, kKinds[0], kKinds[5], kKinds[6]}) {
    EXPECT_TRUE(example.joins(kind, kTiny, 3));
    EXPECT_GT(example.counters.hash_partitions, 2 * one_level);
  }
}

TEST(Join, BuildsAFrequentKeyABlockAtATime) {
  constexpr size_t kFrequent = kBatchRows + 70;  // A block takes 64 rows and a batch in any case.
  Example example({.columns = {Int8},
                   .key_count = 1,
                   .modulus = 2000,
                   .rows = {kFrequent + 60, kFrequent + 50},
                   .frequent_rows = kFrequent});
  for (size_t kind = 0; kind < kKinds.size(); ++kind) {
    EXPECT_TRUE(example.joins(kKinds[kind], kTiny, 1 + kind % 3)) << "kind " << kind;
    EXPECT_GT(example.counters.blocks, 1);
  }
}

/// Returns the peak of the grant in a semi join, which has few results.
size_t peak_bytes(Example& example, TestEngine::Limits limits, unsigned threads) {
  TestEngine engine(limits, threads, Simd::best());
  EXPECT_TRUE(example.joins({false, {None, Matched}}, engine));
  return engine.workspace->memory.peak_bytes();
}

TEST(Join, StaysNearItsMemoryLimit) {
  constexpr size_t kBytes = 256 << 10;
  // So many strings get no dictionary, and so many rows are indexed on several threads.
  Shape shape{.columns = {Text},
              .key_count = 1,
              .rows = {1000, 70'000},
              .values = 20'000,
              .has_gaps = false,
              .batch_rows = kBatchRows};
  Example by_keys(shape);
  EXPECT_GT(peak_bytes(by_keys, kAmple, 3), 12 * kBytes);
  EXPECT_LT(peak_bytes(by_keys, {kBytes}, 1), 2 * kBytes);
  EXPECT_LT(peak_bytes(by_keys, {kBytes}, 3), 8 * kBytes);
  EXPECT_GT(by_keys.counters.hash_partitions, 0);

  shape.columns = {Int8};
  shape.key_count = 0;
  shape.ranges = {0, 0, 0};
  shape.rows = {2, 40'000};
  Example by_ranges(shape);
  EXPECT_GT(peak_bytes(by_ranges, kAmple, 3), 8 * kBytes);
  EXPECT_LT(peak_bytes(by_ranges, {kBytes}, 1), 2 * kBytes);
  EXPECT_GT(by_ranges.counters.blocks, 4);
}

/// Small joins that each take another way: in memory, by partitions and by blocks.
std::vector<std::pair<Shape, TestEngine::Limits>> brief_joins() {
  const Shape keys{.columns = {Text, Numeric},
                   .key_count = 1,
                   .modulus = 2,
                   .rows = {8, 12},
                   .values = 3,
                   .has_extremes = true,
                   .batch_rows = 4};
  const Shape partitions{.columns = {Int8},
                         .key_count = 1,
                         .modulus = 3,
                         .rows = {4, 70},
                         .values = 3,
                         .has_gaps = false,
                         .batch_rows = 20};
  Shape ranges = partitions;
  ranges.key_count = 0;
  ranges.ranges = {0, 0, 0};
  return {{keys, kAmple}, {partitions, kTiny}, {ranges, kTiny}};
}

TEST(Join, LosesAndRepeatsNoRowAfterAHarmlessInterrupt) {
  for (const auto& [shape, limits] : brief_joins()) {
    Example example(shape);
    uint64_t n = 1;
    for (bool was_interrupted = true; was_interrupted; ++n) {
      const unsigned threads = n % 4 == 0 ? 3 : 1;
      TestEngine engine(limits, threads, Simd::best());
      engine.host.cancels = false;
      engine.host.interrupt_at = n;
      ASSERT_TRUE(example.joins(n % 2 == 0 ? kFull : kKinds[n / 2 % 8], engine)) << n;
      was_interrupted = n % 4 != 2 || engine.host.interrupt_at != n;
    }
    EXPECT_GT(n, 20);
  }
}

/// The engine's destructor and LeakSanitizer see to it that all memory comes back.
TEST(Join, IsRightOrThrowsWhenMemoryRunsOut) {
  for (const auto& [shape, limits] : brief_joins()) {
    Example example(shape);
    for (const unsigned threads : {1, 3}) {
      size_t failures = 0;
      for (uint64_t n = 1; n == 1 || Shortage::was_felt(); n += threads == 1 ? 1 : 7) {
        TestEngine engine(limits, threads, Simd::best());
        bool is_right = false;
        try {
          const Shortage shortage(Shortage::Of::Memory, n, threads != 1);
          is_right = example.joins(kFull, engine);
        } catch (const std::bad_alloc&) {
          is_right = Shortage::was_felt();
          ++failures;
        }
        ASSERT_TRUE(is_right) << n;
        engine.runner.stop();
        ASSERT_TRUE(engine.workspace->memory.has_room_for(limits.own_bytes)) << n;
      }
      EXPECT_GT(failures, 20);
    }
  }
}

}  // namespace
}  // namespace raw_fdw::joins

// Random programs, in which each step is checked against the model, given what its inputs were.

#include "engine/expression/evaluator.h"

#include <gtest/gtest.h>

#include <map>

#include "engine/filter.h"
#include "engine/function/like.h"
#include "engine/step_model.h"
#include "engine/steps.h"
#include "random.h"
#include "segments.h"

namespace raw_fdw {
namespace {

using step_model::Scalar;

enum Family { Bool, Int, Num, Real, Str };

Domain domain_for(Family family) {
  return std::array{Domain::Integer, Domain::Integer, Domain::Numeric, Domain::Float,
                    Domain::String}[family];
}

struct ColumnValues {
  Family family;
  ColumnType type;
  std::vector<std::string> texts;
};

const std::vector<ColumnValues>& sources() {
  static const std::vector<ColumnValues> all = {
      {Bool, {TypeKind::Boolean}, {"0", "1"}},
      {Int, {TypeKind::Int4}, {"0", "1", "-1", "7", "-250", "1000"}},
      {Int,
       {TypeKind::Int8},
       {"-1", "3037000500", "9007199254740993", "9223372036854775807", "-9223372036854775808"}},
      {Num, {TypeKind::Numeric, 10, 2}, {"0.00", "0.50", "-2.50", "12.35", "-99999999.99"}},
      {Num,
       {TypeKind::Numeric},
       {"0", "1.0", "1.00", "-0.005", "999999999999999999", "0.000000000000000001"}},
      {Real,
       {TypeKind::Float8},
       {"0", "-0", "2.5", "-3.5", "0.1", "1e308", "1e-300", "9223372036854775808", "NaN",
        "Infinity", "-Infinity"}},
      {Real, {TypeKind::Float4}, {"0", "0.5", "-1.5", "16777216"}},
      {Str, {TypeKind::Text}, {"", "a", "ab", "b", "é", "a long string of bytes"}},
      {Str, {TypeKind::Text}, {"a", "abc", "c"}}};
  return all;
}

/// A segment for each source, with some of its texts, NULLs and deferred values.
struct RandomChunk {
  explicit RandomChunk(Random& random) : rows(random.pick({1, 5, 70, 130})) {
    for (const ColumnValues& source : sources()) {
      std::vector<Cell> choices;
      for (size_t count = 1 + random.below(8); count != 0; --count) {
        choices.emplace_back(random.pick(source.texts));
      }
      if (random.one_in(4)) choices.emplace_back("\xFF");
      if (random.one_in(15)) choices.clear();
      if (choices.empty() || random.one_in(2)) choices.emplace_back();
      Cells& column = cells.emplace_back(rows);
      for (Cell& cell : column) cell = random.pick(choices);
      SegmentBuilder builder(source.type);
      columns.push_back({Segment(bytes.emplace_back(build_segment(builder, column)).data())});
    }
  }

  uint32_t rows;
  std::vector<Cells> cells;
  std::vector<std::vector<std::byte>> bytes;
  std::vector<ChunkColumn> columns;
};

class RandomProgram {
 public:
  explicit RandomProgram(Random& random) : random_(random) {
    for (uint32_t column = 0; column < sources().size(); ++column) {
      add(sources()[column].family, column_step(column, sources()[column].type));
    }
    add(Int, {.op = Op::Constant, .a = random.pick<int64_t>({0, -1, 10, INT64_MIN})});
    add(Num, {.op = Op::Constant, .domain = Domain::Numeric, .a = 15, .b = random.between(0, 18)});
    add(Str, {.op = Op::Constant, .domain = Domain::String, .text = "ab"});
    for (const Op op : {Op::Null, Op::Undecided}) apply(any_family(), op, {});
    for (int count = 0; count < 40; ++count) add_operation();
  }

  Register any(Family family) { return random_.pick(by_family_[family]); }

  Program program;
  std::vector<Register> steps;

 private:
  Family any_family() { return random_.pick({Bool, Int, Num, Real, Str}); }

  void add(Family family, Step step) {
    by_family_[family].push_back(steps.emplace_back(program.add(std::move(step))));
  }

  void apply(Family family, Op op, std::vector<Register> inputs, int64_t a = 0, int64_t b = 0) {
    Step step{op, domain_for(family), std::move(inputs), a, b};
    if (op == Op::Kernel) {
      step.text = "a%";
      step.kernel = like_kernel;
    }
    add(family, std::move(step));
  }

  void add_operation() {
    const auto op =
        static_cast<Op>(random_.between(static_cast<int>(Op::Add), static_cast<int>(Op::Kernel)));
    const Family family = any_family();
    const Family number = random_.pick({Int, Num, Real});
    const Family divisible = op == Op::Divide && number == Real ? Real : Int;
    switch (op) {
      case Op::Add:
      case Op::Subtract:
      case Op::Multiply: return apply(number, op, {any(number), any(number)});
      case Op::Divide:
      case Op::BitAnd:
      case Op::Remainder: return apply(divisible, op, {any(divisible), any(divisible)});
      case Op::FloorDivide: return apply(Int, op, {any(Int)}, random_.between(1, 9));
      case Op::Absolute: return apply(number, op, {any(number)});
      case Op::Round: return apply(Num, op, {any(Num)}, random_.pick({0, 1, 2, 4, 18}));
      case Op::Within: return apply(Int, op, {any(Int)}, -250, random_.pick({7, INT32_MAX}));
      case Op::ScaleDown: return apply(Num, op, {any(Int)}, random_.pick({0, 3, 18}));
      case Op::ToFloat: return apply(Real, op, {any(Num)});
      case Op::ToFloat4: return apply(Real, op, {any(Real)});
      case Op::ToInteger: return apply(Int, op, {any(Real)});
      case Op::Compare:
        return add(Bool,
                   {op, domain_for(family), {any(family), any(family)}, random_.between(1, 6)});
      case Op::Kernel: return apply(Bool, op, {any(Str)}, 1);
      case Op::And:
      case Op::Or: return apply(Bool, op, {any(Bool), any(Bool)});
      case Op::Not: return apply(Bool, op, {any(Bool)});
      case Op::IsNull: return apply(Bool, op, {any(family)});
      case Op::Case: return apply(family, op, {any(Bool), any(family), any(family)});
      case Op::Coalesce: return apply(family, op, {any(family), any(family)});
      default: return apply(Int, op, {any(Int)}, random_.between(3, 9));
    }
  }

  Random& random_;
  std::map<Family, std::vector<Register>> by_family_;
};

Domain result_domain(const Step& step) {
  return step.op == Op::Compare ? Domain::Integer : step.domain;
}

Scalar scalar_at(const Vector& vector, Domain domain, size_t row) {
  if (vector.state(row) != RowState::Value) return {.state = vector.state(row)};
  if (domain == Domain::String) return {.text = std::string(vector.string(row))};
  if (domain == Domain::Float) return {.real = vector.real(row)};
  const int32_t scale = vector.display_scale(row);
  const int64_t unit = kPowersOfTen[vector.scale - scale];
  EXPECT_EQ(vector.keys[row] % unit, 0);
  return step_model::exact(vector.keys[row] / unit, scale);
}

Scalar leaf_value(const Step& step, const RandomChunk& chunk, RowIndex row) {
  if (step.op == Op::Constant) {
    return {.digits = step.a, .scale = static_cast<int32_t>(step.b), .text = step.text};
  }
  if (step.op == Op::Null) return {.state = RowState::Null};
  if (step.op == Op::Undecided || chunk.columns[step.a].segment.is_deferred(row)) {
    return step_model::failure();
  }
  const Cell& cell = chunk.cells[step.a][row];
  if (!cell) return {.state = RowState::Null};
  if (step.domain == Domain::String) return {.text = *cell};
  if (step.domain == Domain::Float) return {.real = std::stod(*cell)};
  std::string digits = *cell;
  const size_t point = digits.find('.');
  const size_t scale = std::erase(digits, '.') == 0 ? 0 : digits.size() - point;
  return step_model::exact(std::stoll(digits), static_cast<int32_t>(scale));
}

bool same(const Scalar& a, const Scalar& b) {
  const bool same_real =
      std::isnan(a.real) ? std::isnan(b.real) : float_key(a.real) == float_key(b.real);
  return a.state == b.state && a.digits == b.digits && a.scale == b.scale && same_real &&
         a.text == b.text;
}

/// Whether an input is so far from all limits that it is no reason for an undecided result.
bool is_ordinary(const Scalar& value, const Vector& vector) {
  const double size = std::fabs(value.real);
  return vector.scale <= 4 && value.digits < 100'000 && value.digits > -100'000 &&
         (size == 0 || (size > 1e-9 && size < 1e9));
}

/// Returns whether the row has a value.
bool check_row(const Program& program, const Evaluator& evaluator, Register index,
               const RandomChunk& chunk, std::span<const RowIndex> rows, size_t i) {
  const Step& step = program[index];
  const Vector& vector = evaluator[index];
  std::vector<Scalar> inputs;
  bool ordinary = step.op != Op::Round || step.a <= 4;
  for (const Register input : step.inputs) {
    inputs.push_back(scalar_at(evaluator[input], result_domain(program[input]), i));
    ordinary = ordinary && is_ordinary(inputs.back(), evaluator[input]);
  }
  const Scalar expected =
      inputs.empty() ? leaf_value(step, chunk, rows[i]) : step_model::result_of(step, inputs);
  const Domain domain = result_domain(step);
  const Scalar found = scalar_at(vector, domain, i);
  const bool has_keys = domain == Domain::Integer || domain == Domain::Numeric;
  const char* fault = nullptr;
  if (!same(found, expected) && (ordinary || found.state != RowState::Undecided)) {
    fault = "a wrong result";
  } else if (has_keys && (vector.keys[i] < vector.min || vector.keys[i] > vector.max)) {
    fault = "a key out of bounds";
  } else if (found.state == RowState::Value && step.fixed_scale &&
             (found.scale != step.fixed_scale || vector.scale != step.fixed_scale)) {
    fault = "another scale than the fixed one";
  }
  if (fault != nullptr) ADD_FAILURE() << "Op " << static_cast<int>(step.op) << " gave " << fault;
  return found.state == RowState::Value;
}

std::vector<RowIndex> some_rows(Random& random, uint32_t count) {
  const bool dense = random.one_in(2);
  std::vector<RowIndex> rows;
  for (size_t row = random.below(count); row < count; row += dense ? 1 : 1 + random.below(4)) {
    rows.push_back(row);
  }
  return rows;
}

TEST(Evaluator, IsRightWhereItDecides) {
  std::map<Op, size_t> values;
  for (uint64_t seed = 0; seed < 120; ++seed) {
    Random random(seed);
    const RandomProgram made(random);
    const Simd simd = Simd::available()[seed % Simd::available().size()];
    ChunkVectors vectors(made.program.inputs(made.steps), simd);
    Evaluator evaluator(made.program, made.steps, simd);
    for (int round = 0; round < 3; ++round) {
      const RandomChunk chunk(random);
      vectors.start_chunk(chunk.columns);
      // This run must not affect the next.
      evaluator.run(vectors.load(some_rows(random, chunk.rows)), never_cancelled());
      const std::vector<RowIndex> rows = some_rows(random, chunk.rows);
      evaluator.run(vectors.load(rows), never_cancelled());
      for (const Register index : made.steps) {
        size_t& count = values[made.program[index].op];
        for (size_t i = 0; i < rows.size(); ++i) {
          count += check_row(made.program, evaluator, index, chunk, rows, i) ? 1 : 0;
        }
        ASSERT_FALSE(HasFailure()) << "seed " << seed << ", step " << index;
      }
    }
  }
  const auto is_exercised = [](const auto& entry) { return entry.second > 100; };
  // All operations but Null and Undecided.
  EXPECT_EQ(std::count_if(values.begin(), values.end(), is_exercised),
            static_cast<int>(Op::Kernel) - 1);
}

/// In this order, AND is the least and OR the greatest.
enum Passing { No, Maybe, Yes };

struct Condition {
  Filter filter;
  std::vector<Passing> rows;
};

Condition random_condition(Random& random, RandomProgram& made, const Evaluator& evaluator,
                           const RandomChunk& chunk, int depth) {
  const bool flag = random.one_in(2);
  std::vector<Passing> rows(chunk.rows, flag ? Yes : No);
  if (depth == 0) {
    const Register result = made.any(Bool);
    const Vector& values = evaluator[result];
    for (size_t row = 0; row < rows.size(); ++row) {
      const bool passes = values.state(row) == RowState::Value && values.is_true(row) == flag;
      rows[row] = values.state(row) == RowState::Undecided ? Maybe : passes ? Yes : No;
    }
    return {Filter::expression(made.program, result, flag), rows};
  }
  std::vector<Filter> terms;
  for (size_t count = 1 + random.below(3); count != 0; --count) {
    Condition term = random_condition(random, made, evaluator, chunk, depth - 1);
    for (size_t row = 0; row < rows.size(); ++row) {
      rows[row] = flag ? std::min(rows[row], term.rows[row]) : std::max(rows[row], term.rows[row]);
    }
    terms.push_back(std::move(term.filter));
  }
  return {flag ? Filter::all_of(std::move(terms)) : Filter::any_of(std::move(terms)), rows};
}

TEST(Filter, JoinsExpressionsInThreeValuedLogic) {
  for (uint64_t seed = 0; seed < 200 && !HasFailure(); ++seed) {
    Random random(seed);
    RandomProgram made(random);
    const RandomChunk chunk(random);
    Selection selection;
    selection.select_all(chunk.rows);
    Evaluator evaluator(made.program, made.steps, Simd::best());
    ChunkVectors vectors(made.program.inputs(made.steps), Simd::best());
    vectors.start_chunk(chunk.columns);
    evaluator.run(vectors.load(selection.rows), never_cancelled());
    Condition condition = random_condition(random, made, evaluator, chunk, seed % 4);

    FilterEvaluator filter(random.pick(Simd::available()));
    if (seed % 3 != 0) {
      filter.select(condition.filter, chunk.columns, chunk.rows, selection);
    } else {
      selection.rows.clear();
      for (size_t row = 0; row < chunk.rows; ++row) {
        row % 3 == 0 ? selection.rows.push_back(row) : void(condition.rows[row] = No);
      }
      filter.select_among(condition.filter, chunk.columns, selection);
    }
    std::vector<Passing> found(chunk.rows, No);
    for (const RowIndex row : selection.rows)
      found[row] = selection.is_undecided(row) ? Maybe : Yes;
    EXPECT_EQ(found, condition.rows) << seed;
  }
}

}  // namespace
}  // namespace raw_fdw

// Sums of floats are compared with exact rational arithmetic, and their overflows with PostgreSQL's
// row-by-row algorithms.

#include <boost/multiprecision/cpp_int.hpp>
#include <cmath>

#include "engine/aggregate/aggregation.h"
#include "engine/listed_source.h"
#include "engine/pipeline/result_sink.h"
#include "engine/test_engine.h"
#include "random.h"

namespace raw_fdw::float_sums {
namespace {

using Kind = Measure::Kind;
using Exact = boost::multiprecision::cpp_int;
using Terms = std::vector<double>;

/// Every double is a whole multiple of 2 to the minus this.
constexpr int kFractionBits = 1200;

Exact exact(double value) {
  int exponent = 0;
  const Exact digits = static_cast<int64_t>(std::ldexp(std::frexp(value, &exponent), 53));
  return digits << (exponent - 53 + kFractionBits);
}

struct Way {
  unsigned threads = 1;
  size_t morsel_rows = 1 << 20;
  Simd simd = Simd::best();
  /// With many groups and no memory, the states go through partitions and the file.
  bool spills = false;
};

/// Returns the measure of `terms`, or nothing if that overflows.
std::optional<double> measure_of(Kind kind, const Terms& terms, const Way& way = {}) {
  const size_t stride = way.spills ? 1 + 1500 / terms.size() : 1;
  const auto source = std::make_shared<ListedSource>(
      terms.size() * stride, way.morsel_rows, [&](size_t row, size_t i, std::span<Vector> columns) {
        const bool is_term = row % stride == 0;
        columns[0].keys[i] = is_term ? 0 : static_cast<int64_t>(row);
        columns[1].set_real(i, is_term ? terms[row / stride] : 1);
      });
  TestEngine engine({.own_bytes = 1}, way.threads, way.simd);
  const auto aggregation = std::make_shared<Aggregation>(
      AggregationPlan{{ValueType(), {Domain::Float}}, way.spills ? 1U : 0U, {{kind, 1}}},
      engine.workspace);
  std::optional<double> result;
  try {
    engine.runner.run(source, {.sink = aggregation});
    aggregation->finish(engine.runner);
    engine.runner.start(aggregation, {.sink = std::make_shared<ResultSink>(LeaveBy::Value)});
    while (const Batch* batch = engine.runner.next()) {
      for (size_t i = 0; i < batch->size; ++i) {
        if (!way.spills || batch->columns[0]->keys[i] == 0) result = batch->columns.back()->real(i);
      }
    }
  } catch (const Error& error) {
    EXPECT_EQ(error.sqlstate, "22003");
    return std::nullopt;
  }
  EXPECT_TRUE(result.has_value());
  return result;
}

Way random_way(Random& random) {
  return {1 + static_cast<unsigned>(random.below(3)), random.pick<size_t>({1 << 20, 300, 37}),
          random.pick(Simd::available()), random.one_in(3)};
}

/// Terms whose exponents lie within `spread` of each other, some of which cancel.
Terms random_terms(Random& random, int spread) {
  const auto top = static_cast<int>(random.between(spread - 1074, 430));
  Terms terms(1 + random.below(random.pick({5, 600})));
  for (size_t i = 0; i < terms.size(); ++i) {
    const auto digits = static_cast<double>(random.between(-(1LL << 53), 1LL << 53));
    terms[i] = i != 0 && random.one_in(5)
                   ? -terms[random.below(i)]
                   : std::ldexp(digits, top - static_cast<int>(random.below(spread + 1)));
  }
  return terms;
}

TEST(FloatSum, IsTheExactSumRoundedOnce) {
  for (uint64_t seed = 0; seed < 150; ++seed) {
    Random random(seed);
    const Terms terms = random_terms(random, random.pick({0, 20, 100, 1400}));
    Exact total = 0;
    for (const double term : terms) total += exact(term);
    const double sum = measure_of(Kind::Sum, terms, random_way(random)).value();
    for (const double direction : {HUGE_VAL, -HUGE_VAL}) {
      const Exact neighbour = exact(std::nextafter(sum, direction));
      ASSERT_TRUE(abs(exact(sum) - total) <= abs(neighbour - total)) << seed;
    }
    ASSERT_EQ(measure_of(Kind::SumForAverage, terms, random_way(random)), sum) << seed;
  }
}

TEST(FloatSum, RoundsATieToEvenUnlessATinyTermBreaksIt) {
  EXPECT_EQ(measure_of(Kind::Sum, {1, 0x1p-53, 0x1p-300, -0x1p-300}), 1);
  EXPECT_EQ(measure_of(Kind::Sum, {1, 0x1p-53, 0x1p-300}), 1 + 0x1p-52);
  EXPECT_EQ(measure_of(Kind::Sum, {1e300, 1, -1e300}), 1);
}

TEST(FloatSum, IsNegativeZeroOnlyIfAllTermsAre) {
  for (const Way& way : {Way(), Way{.threads = 2, .morsel_rows = 200}, Way{.spills = true}}) {
    Terms terms(500, -0.0);
    EXPECT_TRUE(std::signbit(measure_of(Kind::Sum, terms, way).value()));
    terms[123] = 0;
    EXPECT_FALSE(std::signbit(measure_of(Kind::Sum, terms, way).value()));
  }
}

TEST(FloatSum, DeviationsLoseNothingToALargeMean) {
  for (uint64_t seed = 0; seed < 60; ++seed) {
    Random random(seed);
    Terms terms = random_terms(random, random.pick({0, 20, 100, 1400}));
    const double mean = random.one_in(2) ? 0 : terms[0] * 1e6;
    Exact sum = 0;
    Exact squares = 0;
    for (double& term : terms) {
      sum += exact(term += mean);
      squares += exact(term) * exact(term);
    }
    const Exact expected = (squares - sum * sum / terms.size()) >> kFractionBits;
    const double result = measure_of(Kind::SquaredDeviations, terms, random_way(random)).value();
    ASSERT_TRUE(abs(exact(result) - expected) <= (expected >> 51) + exact(0x1p-1074)) << seed;
    ASSERT_EQ(measure_of(Kind::SquaredDeviations, terms, random_way(random)), result) << seed;
  }
  EXPECT_EQ(measure_of(Kind::SquaredDeviations, Terms(1000, 0.1)), 0);
}

/// What float8pl or float8_accum makes of the terms in their order. Nothing stands for an overflow.
std::optional<double> in_order(Kind kind, const Terms& terms) {
  double count = 0;
  double sum = 0;
  double deviations = 0;
  for (const double term : terms) {
    const bool was_finite = std::isfinite(sum) && std::isfinite(term);
    sum += term;
    const double distance = term * ++count - sum;
    if (count > 1 && kind != Kind::Sum) deviations += distance * distance / (count * (count - 1));
    if (was_finite && (std::isinf(sum) || std::isinf(deviations))) return std::nullopt;
  }
  return kind != Kind::SquaredDeviations ? sum : std::isfinite(sum) ? deviations : NAN;
}

TEST(FloatSum, OverflowsWherePostgresqlWouldInTheOrderOfTheRows) {
  size_t overflows = 0;
  for (uint64_t seed = 0; seed < 400; ++seed) {
    Random random(seed);
    Terms terms(1 + random.below(5));
    for (double& term : terms) {
      term = random.pick<double>({0, 0, 1e308, 1e308, -1e308, 1e200, HUGE_VAL, -HUGE_VAL, NAN});
    }
    const Kind kind = random.pick({Kind::Sum, Kind::SumForAverage, Kind::SquaredDeviations});
    Way way = random_way(random);
    way.morsel_rows = way.spills ? 500 : 1 + random.below(3);
    const std::optional<double> expected = in_order(kind, terms);
    const std::optional<double> result = measure_of(kind, terms, way);
    ASSERT_EQ(result.has_value(), expected.has_value()) << seed;
    if (expected && !std::isfinite(*expected)) {
      ASSERT_EQ(float_rank(result.value()), float_rank(*expected)) << seed;
    }
    overflows += expected ? 0 : 1;
  }
  EXPECT_GT(overflows, 40);
}

TEST(FloatSum, OverflowsIfTheTotalOfManyTermsDoes) {
  EXPECT_EQ(measure_of(Kind::Sum, Terms(1000, 1e306)), std::nullopt);
  EXPECT_EQ(measure_of(Kind::Sum, Terms(1024, 0x1p1000)), 0x1p1010);
}

}  // namespace
}  // namespace raw_fdw::float_sums

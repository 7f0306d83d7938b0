// Calls to the backend, in a pipeline on several threads.

#include "engine/expression/backend_function.h"

#include <map>

#include "engine/listed_source.h"
#include "engine/pipeline/projection.h"
#include "engine/pipeline/result_sink.h"
#include "engine/test_engine.h"

namespace raw_fdw::calls {
namespace {

constexpr size_t kRows = 20'000;

/// Computes CASE WHEN x is odd THEN f(f(x)) END, where x is a row's number modulo `distinct` and f
/// doubles. Returns how often each input has been evaluated.
std::map<int64_t, int> count_calls(size_t distinct, size_t memory) {
  std::map<int64_t, int> counts;
  const auto twice = [&counts](BackendFunction::Inputs inputs, size_t row, VectorBuilder& out) {
    ++counts[inputs[0]->keys[row]];
    out.push_key(2 * inputs[0]->keys[row]);
  };
  Program program;
  Register value = program.add({.op = Op::Column, .a = 0});
  for (int depth = 0; depth < 2; ++depth) {
    const auto function = std::make_shared<BackendFunction>(Domain::Integer, twice, memory);
    value = program.add({.op = Op::Call, .inputs = {value}, .function = function});
  }
  const Register is_odd = program.add({.op = Op::Column, .a = 1});
  const Register result =
      program.add({.op = Op::Case, .inputs = {is_odd, value, program.add({.op = Op::Null})}});

  TestEngine engine({}, 3, Simd::best());
  Pipeline pipeline{.sink = std::make_shared<ResultSink>(LeaveBy::Value)};
  pipeline.prepend(std::make_shared<Projection>(
      program, std::vector{result}, Simd::best(),
      [](auto&&...) { FAIL() << "a whole row was left to the backend"; }));
  const auto fill = [distinct](size_t row, size_t at, std::span<Vector> columns) {
    columns[0].keys[at] = static_cast<int64_t>(row % distinct);
    columns[1].keys[at] = columns[0].keys[at] % 2;
  };
  engine.runner.start(std::make_shared<ListedSource>(kRows, 1500, fill), std::move(pipeline));
  size_t rows = 0;
  while (const Batch* batch = engine.runner.next()) {
    for (size_t row = 0; row < batch->size; ++row, ++rows) {
      const int64_t x = batch->ids[row] % static_cast<int64_t>(distinct);
      const Vector& results = *batch->columns[0];
      EXPECT_EQ(results.state(row) == RowState::Null ? -1 : results.keys[row],
                x % 2 == 1 ? 4 * x : -1);
    }
  }
  EXPECT_EQ(rows, kRows);
  return counts;
}

TEST(BackendFunction, EvaluatesEachNeededInputOnce) {
  std::map<int64_t, int> expected;
  for (int64_t x = 1; x < 3000; x += 2) expected[x] = expected[2 * x] = 1;
  EXPECT_TRUE(count_calls(3000, 1 << 20) == expected);
}

TEST(BackendFunction, EvaluatesAgainWhatItHasForgotten) {
  const std::map<int64_t, int> counts = count_calls(3000, 100);
  EXPECT_EQ(counts.size(), 3000);
  EXPECT_GT(counts.at(1), 1);
}

}  // namespace
}  // namespace raw_fdw::calls

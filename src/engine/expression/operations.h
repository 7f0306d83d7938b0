#pragma once

// The Ops of a Program on vectors; see program.h for their meaning. `out` has been reset to the
// size of the inputs.

#include <compare>
#include <cstdint>

#include "base/simd.h"
#include "engine/expression/program.h"
#include "engine/vector.h"

namespace raw_fdw {

/// Give each row of `out` the state of its row in `x`, or the greater of its states in `x` and `y`.
void copy_states(const Vector& x, Vector& out);
void combine_states(const Vector& x, const Vector& y, Vector& out);

/// Sets each key to what `function` returns for its row, and updates the bounds. A row for which
/// `function` returns nothing becomes undecided.
template <typename Function>
void map_keys(Vector& out, Function function) {
  int64_t min = INT64_MAX;
  int64_t max = INT64_MIN;
  for (size_t row = 0; row < out.size; ++row) {
    const std::optional<int64_t> result = function(row);
    if (!result) [[unlikely]] {
      out.mark_undecided(row);
    }
    const int64_t key = out.keys[row] = result.value_or(0);
    min = std::min(min, key);
    max = std::max(max, key);
  }
  out.min = min;
  out.max = max;
}

// In arithmetic.cpp
void exact_binary(Op op, const Vector& x, const Vector& y, Vector& out, Simd simd);
void exact_unary(const Step& step, const Vector& x, Vector& out);
void float_binary(Op op, const Vector& x, const Vector& y, Vector& out);
void float_unary(Op op, const Vector& x, Vector& out);

// In logic.cpp
void compare(const Step& step, const Vector& x, const Vector& y, Vector& out, Simd simd);
void and_or(bool is_and, const Vector& x, const Vector& y, Vector& out);
void negate(const Vector& x, Vector& out);
void is_null(const Vector& x, Vector& out);
void case_when(Domain domain, const Vector& condition, const Vector& y, const Vector& z,
               Vector& out);
/// case_when() for a `z` that is NULL. It keeps the bounds and the dictionary of `y`.
void null_unless(const Vector& condition, const Vector& y, Vector& out, Simd simd);
void coalesce(Domain domain, const Vector& x, const Vector& y, Vector& out);

/// Returns kLess, kEqual or kGreater, as `a` compares with `b`.
template <typename T>
int64_t ordering_of(const T& a, const T& b) {
  const auto order = a <=> b;
  return int64_t{kEqual} << (std::is_gt(order) ? 1 : 0) >> (std::is_lt(order) ? 1 : 0);
}

}  // namespace raw_fdw

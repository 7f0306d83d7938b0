// Exact arithmetic first works out the bounds of its result. If they fit in 64 bits, as they nearly
// always do, a vector kernel runs without any check. Otherwise each row is checked.

#include <algorithm>
#include <cmath>

#include "engine/expression/calendar.h"
#include "engine/expression/operations.h"
#include "engine/vector_kernels.h"

namespace raw_fdw {
namespace {

std::optional<int64_t> narrow(Int128 value) {
  const auto key = static_cast<int64_t>(value);
  return key == value ? std::optional(key) : std::nullopt;
}

/// Sets the bounds of `out` to the extremes of `corners`, if they fit.
bool set_bounds(Vector& out, std::initializer_list<Int128> corners) {
  const auto [min, max] = std::minmax(corners);
  if (!narrow(min) || !narrow(max)) return false;
  out.min = static_cast<int64_t>(min);
  out.max = static_cast<int64_t>(max);
  return true;
}

template <typename Function>
void combine_display_scales(const Vector& x, const Vector& y, Vector& out, Function combine) {
  if (x.display_scales.empty() && y.display_scales.empty()) return;
  out.display_scales.resize(out.size);
  for (size_t row = 0; row < out.size; ++row) {
    out.display_scales[row] = combine(x.display_scale(row), y.display_scale(row));
  }
}

void add(const Vector& x, const Vector& y, int64_t sign, Vector& out, Simd simd) {
  out.scale = std::max(x.scale, y.scale);
  combine_display_scales(x, y, out, [](int32_t a, int32_t b) { return std::max(a, b); });
  const int64_t x_factor = kPowersOfTen[out.scale - x.scale];
  const int64_t y_factor = kPowersOfTen[out.scale - y.scale] * sign;
  const Int128 x_low = Int128{x.min} * x_factor;
  const Int128 x_high = Int128{x.max} * x_factor;
  const Int128 y_low = Int128{sign > 0 ? y.min : y.max} * y_factor;
  const Int128 y_high = Int128{sign > 0 ? y.max : y.min} * y_factor;
  if (set_bounds(out, {x_low, x_high, y_low, y_high}) &&
      set_bounds(out, {x_low + y_low, x_high + y_high})) {
    return add_keys(x.keys.data(), x_factor, y.keys.data(), y_factor, out.keys, simd);
  }
  map_keys(out, [&](size_t row) {
    return narrow(Int128{x.keys[row]} * x_factor + Int128{y.keys[row]} * y_factor);
  });
}

void multiply(const Vector& x, const Vector& y, Vector& out, Simd simd) {
  if (x.scale + y.scale > kMaxDigits) {
    return map_keys(out, [](size_t) { return std::optional<int64_t>(); });
  }
  out.scale = x.scale + y.scale;
  combine_display_scales(x, y, out, std::plus());
  const Int128 low = x.min;
  const Int128 high = x.max;
  if (set_bounds(out, {low * y.min, low * y.max, high * y.min, high * y.max})) {
    return multiply_keys(x.keys.data(), y.keys.data(), out.keys, simd);
  }
  map_keys(out, [&](size_t row) { return narrow(Int128{x.keys[row]} * y.keys[row]); });
}

void divide(const Vector& x, const Vector& y, bool remainder, Vector& out) {
  map_keys(out, [&](size_t row) -> std::optional<int64_t> {
    const int64_t a = x.keys[row];
    const int64_t b = y.keys[row];
    if (b == 0 || (b == -1 && a == INT64_MIN)) return std::nullopt;
    return remainder ? a % b : a / b;
  });
}

void round_to(const Vector& x, int32_t scale, Vector& out) {
  out.scale = scale;
  const int64_t unit = kPowersOfTen[std::abs(scale - x.scale)];
  if (scale >= x.scale) {
    return map_keys(out, [&](size_t row) { return narrow(Int128{x.keys[row]} * unit); });
  }
  map_keys(out, [&](size_t row) {
    const int64_t rest = x.keys[row] % unit;
    return x.keys[row] / unit + (2 * rest >= unit ? 1 : 0) - (2 * rest <= -unit ? 1 : 0);
  });
}

/// Both operands of the division are exact as doubles, so the quotient is correctly rounded.
void to_float(const Vector& x, Vector& out) {
  constexpr int64_t kExact = int64_t{1} << 53;
  const auto unit = static_cast<double>(kPowersOfTen[x.scale]);
  for (size_t row = 0; row < out.size; ++row) {
    out.set_real(row, static_cast<double>(x.keys[row]) / unit);
    if (x.keys[row] > kExact || x.keys[row] < -kExact) out.mark_undecided(row);
  }
}

/// Applies `function` to each row. A row becomes undecided where PostgreSQL may raise an error: if
/// the result is not finite or, with `may_underflow`, has underflowed to zero.
template <typename Function>
void map_floats(const Vector& x, const Vector& y, bool may_underflow, Vector& out,
                Function function) {
  for (size_t row = 0; row < out.size; ++row) {
    const double a = x.real(row);
    const double b = y.real(row);
    const double result = function(a, b);
    out.set_real(row, result);
    if (std::isnormal(result)) continue;
    if (result == 0 ? may_underflow && a != 0 && b != 0
                    : !std::isfinite(result) && !std::isnan(a) && !std::isnan(b)) {
      out.mark_undecided(row);
    }
  }
}

}  // namespace

void exact_binary(Op op, const Vector& x, const Vector& y, Vector& out, Simd simd) {
  combine_states(x, y, out);
  switch (op) {
    case Op::Add: return add(x, y, 1, out, simd);
    case Op::Subtract: return add(x, y, -1, out, simd);
    case Op::Multiply: return multiply(x, y, out, simd);
    case Op::BitAnd: return map_keys(out, [&](size_t row) { return x.keys[row] & y.keys[row]; });
    default: return divide(x, y, op == Op::Remainder, out);
  }
}

void exact_unary(const Step& step, const Vector& x, Vector& out) {
  copy_states(x, out);
  if (step.op == Op::Round) return round_to(x, static_cast<int32_t>(step.a), out);
  if (step.op == Op::ToFloat) return to_float(x, out);
  if (step.op == Op::FloorDivide) {
    return map_keys(out, [&](size_t row) { return floor_divide(x.keys[row], step.a); });
  }

  out.scale = step.op == Op::ScaleDown ? static_cast<int32_t>(step.a) : x.scale;
  if (!x.display_scales.empty()) out.display_scales.append(x.display_scales.data(), x.size);
  if (step.op == Op::Absolute) {
    map_keys(out, [&](size_t row) {
      return narrow(x.keys[row] < 0 ? -Int128{x.keys[row]} : x.keys[row]);
    });
  } else if (step.op == Op::Within && (x.min < step.a || x.max > step.b)) {
    map_keys(out, [&](size_t row) {
      const int64_t key = x.keys[row];
      return key >= step.a && key <= step.b ? std::optional(key) : std::nullopt;
    });
  } else {
    std::copy_n(x.keys.data(), out.size, out.keys.data());
    out.min = x.min;
    out.max = x.max;
  }
}

void float_binary(Op op, const Vector& x, const Vector& y, Vector& out) {
  combine_states(x, y, out);
  switch (op) {
    case Op::Add: return map_floats(x, y, false, out, std::plus());
    case Op::Subtract: return map_floats(x, y, false, out, std::minus());
    case Op::Multiply: return map_floats(x, y, true, out, std::multiplies());
    default: return map_floats(x, y, true, out, std::divides());
  }
}

void float_unary(Op op, const Vector& x, Vector& out) {
  copy_states(x, out);
  if (op == Op::Absolute) {
    for (size_t row = 0; row < out.size; ++row) out.set_real(row, std::fabs(x.real(row)));
  } else if (op == Op::ToFloat4) {
    map_floats(x, x, true, out, [](double value, double) { return static_cast<float>(value); });
  } else {
    map_keys(out, [&](size_t row) -> std::optional<int64_t> {
      const double whole = std::rint(x.real(row));
      return std::fabs(whole) < 0x1p63 ? std::optional(static_cast<int64_t>(whole)) : std::nullopt;
    });
  }
}

}  // namespace raw_fdw

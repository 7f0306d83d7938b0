#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "engine/expression/calendar.h"
#include "engine/expression/program.h"

/// What a step of a Program gives for one row, in arithmetic that is too wide to overflow.
namespace raw_fdw::step_model {

/// Undecided stands for an error as well.
struct Scalar {
  RowState state = RowState::Value;
  Int128 digits = 0;
  int32_t scale = 0;  ///< As displayed.
  double real = 0;
  std::string text{};
};

inline Scalar exact(Int128 digits, int32_t scale = 0) { return {.digits = digits, .scale = scale}; }
inline Scalar truth(bool value) { return exact(value ? 1 : 0); }
inline Scalar failure() { return {.state = RowState::Undecided}; }

inline Int128 at_scale(const Scalar& x, int32_t scale) {
  return x.digits * kPowersOfTen[scale - x.scale];
}

/// The errors are those of PostgreSQL's float.h.
inline Scalar of_floats(Op op, double x, double y) {
  double result = std::fabs(x);
  if (op == Op::Add) result = x + y;
  if (op == Op::Subtract) result = x - y;
  if (op == Op::Multiply) result = x * y;
  if (op == Op::Divide) result = x / y;
  if (op == Op::ToFloat4) result = static_cast<float>(x);
  const bool may_underflow =
      op == Op::ToFloat4 || (op == Op::Multiply && y != 0) || (op == Op::Divide && !std::isinf(y));
  const bool fails = (std::isinf(result) && !std::isinf(x) && !std::isinf(y)) ||
                     (result == 0 && x != 0 && may_underflow) ||
                     (op == Op::Divide && y == 0 && !std::isnan(x));
  return fails ? failure() : Scalar{.real = result};
}

inline Scalar compared(const Step& step, const Scalar& x, const Scalar& y) {
  const auto less = [&](const Scalar& a, const Scalar& b) {
    if (step.domain == Domain::String) return a.text < b.text;
    if (step.domain != Domain::Float) return at_scale(a, kMaxDigits) < at_scale(b, kMaxDigits);
    return a.real < b.real || (std::isnan(b.real) && !std::isnan(a.real));
  };
  return truth((step.a & (less(x, y) ? kLess : less(y, x) ? kGreater : kEqual)) != 0);
}

inline Scalar rounded(const Scalar& x, int32_t scale) {
  if (scale >= x.scale) return exact(at_scale(x, scale), scale);
  const Int128 unit = kPowersOfTen[x.scale - scale];
  return exact((x.digits + (x.digits < 0 ? -unit : unit) / 2) / unit, scale);
}

inline Scalar of_time(const Step& step, int64_t time) {
  if (time < kFirstTimestamp || time > kLastTimestamp) return failure();
  const auto field = static_cast<TimeField>(step.a);
  return exact(step.op == Op::Truncate ? truncate_time(time, field) : extract_field(time, field));
}

/// The pattern of a Like must be a literal followed by %.
inline Scalar of_values(const Step& step, const Scalar& x, const Scalar& y) {
  if (step.op == Op::Compare) return compared(step, x, y);
  if (step.op == Op::ToFloat) {
    return {.real = std::stod(BigDecimal(x.digits, x.scale).to_string())};
  }
  if (step.domain == Domain::Float) return of_floats(step.op, x.real, y.real);
  const int32_t scale = std::max(x.scale, y.scale);
  const auto a = static_cast<int32_t>(step.a);
  switch (step.op) {
    case Op::Add: return exact(at_scale(x, scale) + at_scale(y, scale), scale);
    case Op::Subtract: return exact(at_scale(x, scale) - at_scale(y, scale), scale);
    case Op::Multiply: return exact(x.digits * y.digits, x.scale + y.scale);
    case Op::Divide: return y.digits == 0 ? failure() : exact(x.digits / y.digits);
    case Op::BitAnd: return exact(x.digits & y.digits);
    case Op::Remainder: return y.digits == 0 ? failure() : exact(x.digits % y.digits);
    case Op::FloorDivide: return exact((x.digits - (x.digits % a + a) % a) / a);
    case Op::Absolute: return exact(std::max(x.digits, -x.digits), x.scale);
    case Op::Round: return rounded(x, a);
    case Op::Within: return x.digits >= step.a && x.digits <= step.b ? x : failure();
    case Op::ScaleDown: return exact(x.digits, a);
    case Op::ToInteger:
      return std::fabs(x.real) < 1e30 ? exact(static_cast<Int128>(std::rint(x.real))) : failure();
    case Op::Kernel: return truth(x.text.starts_with(step.text.substr(0, step.text.size() - 1)));
    case Op::Not: return truth(x.digits == 0);
    default: return of_time(step, static_cast<int64_t>(x.digits));
  }
}

inline Scalar result_of(const Step& step, const std::vector<Scalar>& inputs) {
  const Scalar& x = inputs.front();
  const Scalar& y = inputs.back();
  const auto is = [](const Scalar& input, bool value) {
    return input.state == RowState::Value && (input.digits != 0) == value;
  };
  if (x.state == RowState::Undecided) return x;
  switch (step.op) {
    case Op::IsNull: return truth(x.state == RowState::Null);
    case Op::Case: return inputs[is(x, true) ? 1 : 2];
    case Op::Coalesce: return x.state == RowState::Null ? y : x;
    case Op::And:
    case Op::Or: {
      const bool decisive = step.op == Op::Or;
      return is(x, decisive) || is(y, !decisive) ? x : y;
    }
    default: break;
  }
  const RowState state = std::max(x.state, y.state);
  return state == RowState::Value ? of_values(step, x, y) : Scalar{.state = state};
}

}  // namespace raw_fdw::step_model

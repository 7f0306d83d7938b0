#include "engine/window/moving_sums.h"

#include <cmath>
#include <limits>

#include "base/error.h"
#include "engine/aggregate/rare_terms.h"
#include "engine/float_expansion.h"

namespace raw_fdw {
namespace {

double unless_overflowed(double result) {
  if (std::isinf(result))
    throw Error(sqlstate::kNumericValueOutOfRange, "value out of range: overflow");
  return result;
}

}  // namespace

void MovingExactSum::change(const Vector& values, size_t row, int sign) {
  if (values.state(row) != RowState::Value || !change_usual(values.displayed(row), sign))
    change_other(values.decimal(row), sign);
}

void MovingExactSquares::change(const Vector& values, size_t row, int sign) {
  if (values.state(row) == RowState::Value) {
    const auto [digits, scale] = values.displayed(row);
    int64_t square = 0;
    if (!__builtin_mul_overflow(digits, digits, &square) && 2 * scale <= kMaxDigits &&
        change_usual({square, 2 * scale}, sign)) {
      return;
    }
  }
  change_other(values.decimal(row) * values.decimal(row), sign);
}

bool MovingExactSum::change_usual(Decimal value, int sign) {
  if (usual_.count == 0 && others_.empty()) usual_scale_ = value.scale;
  if (value.scale != usual_scale_) return false;
  usual_ = {usual_.count + sign, usual_.sum + Int128{value.digits} * sign};
  return true;
}

void MovingExactSum::change_other(const BigDecimal& value, int sign) {
  const auto place = others_.try_emplace({value.kind(), value.scale()}).first;
  BigTerms& terms = place->second;
  terms.sum =
      value.kind() == BigDecimal::Kind::Finite ? terms.sum + value * BigDecimal(sign) : value;
  if ((terms.count += sign) == 0) others_.erase(place);
}

void MovingExactSum::push_result(VectorBuilder& out) const {
  const auto digits = static_cast<int64_t>(usual_.sum);
  if (others_.empty() && digits == usual_.sum)
    return out.push_decimal(Decimal{digits, usual_scale_});
  BigDecimal total = usual_.count != 0 ? BigDecimal(usual_.sum, usual_scale_) : BigDecimal();
  for (const auto& [kind_and_scale, terms] : others_) total = total + terms.sum;
  out.push_decimal(total);
}

void MovingFloatSum::change(const Vector& values, size_t row, int sign) {
  const double value = values.real(row);
  unlike_minus_zero_ += value == 0 && std::signbit(value) ? 0 : sign;
  if (!std::isfinite(value)) {
    positive_infinities_ += value < 0 ? 0 : sign;
    negative_infinities_ += value > 0 ? 0 : sign;
    return;
  }
  const bool is_extreme = std::fabs(value) >= RareTerms::kLeastExtreme;
  const double rest = is_extreme ? sign * value : add_to_expansion(parts_, sign * value);
  if (rest != 0) (rest_ ? *rest_ : rest_.emplace()) += BigFloat(rest);
}

double MovingFloatSum::result() const {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  if (positive_infinities_ != 0)
    return negative_infinities_ != 0 ? std::numeric_limits<double>::quiet_NaN() : kInfinity;
  if (negative_infinities_ != 0) return -kInfinity;
  if (unlike_minus_zero_ == 0) return -0.0;
  if (!rest_ && parts_[2] == 0) return parts_[0] + parts_[1];
  BigFloat total = rest_.value_or(BigFloat());
  for (const double part : parts_) total += BigFloat(part);
  return unless_overflowed(total.to_double());
}

void MovingFloatSum::push_result(VectorBuilder& out) const {
  out.push_key(std::bit_cast<int64_t>(result()));
}

void MovingFloatDeviations::change(const Vector& values, size_t row, int sign) {
  const double value = values.real(row);
  count_ += sign;
  if (!std::isfinite(value)) {
    not_finite_ += sign;
    return;
  }
  const BigFloat term(sign * value);
  sum_ += term;
  squares_ += term * BigFloat(value);
}

void MovingFloatDeviations::push_result(VectorBuilder& out) const {
  double result = not_finite_ != 0 ? std::numeric_limits<double>::quiet_NaN() : 0;
  if (not_finite_ == 0 && count_ > 1) {
    const auto count = static_cast<double>(count_);
    BigFloat scaled = squares_ * BigFloat(count);
    scaled += -(sum_ * sum_);
    result = unless_overflowed(scaled.to_double(count));
  }
  out.push_key(std::bit_cast<int64_t>(result));
}

}  // namespace raw_fdw

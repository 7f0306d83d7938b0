#include "engine/window/moving_sums.h"

#include <cmath>
#include <limits>

#include "base/error.h"
#include "engine/aggregate/rare_terms.h"
#include "engine/float_expansion.h"

namespace raw_fdw {

void MovingExactSum::change(const Vector& values, size_t row, int sign) {
  if (values.state(row) == RowState::Value) {
    const Decimal value = values.displayed(row);
    if (usual_.count == 0 && others_.empty()) usual_scale_ = value.scale;
    if (value.scale == usual_scale_) {
      usual_ = {usual_.count + sign, usual_.sum + Int128{value.digits} * sign};
      return;
    }
  }
  const BigDecimal value = values.decimal(row);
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
  const double sum = total.to_double();
  if (std::isinf(sum))
    throw Error(sqlstate::kNumericValueOutOfRange, "value out of range: overflow");
  return sum;
}

void MovingFloatSum::push_result(VectorBuilder& out) const {
  out.push_key(std::bit_cast<int64_t>(result()));
}

}  // namespace raw_fdw

#include "engine/big_decimal.h"

#include <algorithm>
#include <boost/multiprecision/cpp_int.hpp>

namespace raw_fdw {
namespace {

using Integer = boost::multiprecision::number<boost::multiprecision::cpp_int_backend<>,
                                              boost::multiprecision::et_off>;

Integer power_of_ten(int32_t exponent) {
  Integer power = kPowersOfTen[exponent % kMaxDigits];
  for (int32_t i = 0; i < exponent / kMaxDigits; ++i) power *= kPowersOfTen[kMaxDigits];
  return power;
}

}  // namespace

struct BigDecimal::Digits {
  Integer value;
};

BigDecimal::BigDecimal(Digits digits, int32_t scale)
    : scale_(scale), digits_(std::make_shared<Digits>(std::move(digits))) {}

BigDecimal::BigDecimal(Int128 digits, int32_t scale) : BigDecimal(Digits{digits}, scale) {}

BigDecimal BigDecimal::parse(std::string_view text) {
  if (text == "NaN") return BigDecimal(Kind::NotANumber);
  if (text == "Infinity") return BigDecimal(Kind::Infinity);
  if (text == "-Infinity") return BigDecimal(Kind::MinusInfinity);

  Integer value = 0;
  int64_t group = 0;
  int count = 0;
  for (const char c : text) {
    if (c == '-' || c == '.') continue;
    group = group * 10 + (c - '0');
    if (++count < kMaxDigits) continue;
    value = value * kPowersOfTen[std::exchange(count, 0)] + std::exchange(group, 0);
  }
  value = value * kPowersOfTen[count] + group;
  const size_t point = text.find('.');
  return {Digits{text.starts_with('-') ? -value : value},
          point == std::string_view::npos ? 0 : static_cast<int32_t>(text.size() - point - 1)};
}

std::string BigDecimal::to_string() const {
  if (kind_ == Kind::NotANumber) return "NaN";
  if (kind_ != Kind::Finite) return kind_ == Kind::Infinity ? "Infinity" : "-Infinity";
  std::string text = abs(digits_->value).str();
  const auto scale = static_cast<size_t>(scale_);
  if (text.size() <= scale) text.insert(text.begin(), scale + 1 - text.size(), '0');
  if (scale != 0) text.insert(text.end() - scale_, '.');
  return digits_->value < 0 ? '-' + text : text;
}

size_t BigDecimal::memory() const {
  constexpr size_t kOverhead = 96;
  return kOverhead + (digits_ ? digits_->value.backend().size() * sizeof(uint64_t) : 0);
}

BigDecimal BigDecimal::with_scale(int32_t scale) const {
  if (kind_ != Kind::Finite || scale == scale_) return *this;
  const Integer unit = power_of_ten(std::abs(scale - scale_));
  return {Digits{scale > scale_ ? digits_->value * unit : digits_->value / unit}, scale};
}

BigDecimal BigDecimal::trimmed() const {
  if (kind_ != Kind::Finite || scale_ == 0) return *this;
  const std::string text = to_string();
  const size_t zeros = text.size() - 1 - text.find_last_not_of('0');
  return with_scale(scale_ - static_cast<int32_t>(zeros));
}

std::optional<Decimal> BigDecimal::to_decimal() const {
  if (kind_ != Kind::Finite || scale_ > kMaxDigits || digits_->value > INT64_MAX ||
      digits_->value < INT64_MIN) {
    return std::nullopt;
  }
  return Decimal{digits_->value.convert_to<int64_t>(), scale_};
}

BigDecimal BigDecimal::operator+(const BigDecimal& other) const {
  if (other.kind_ != Kind::Finite) {
    return kind_ == Kind::Finite || kind_ == other.kind_ ? other : BigDecimal(Kind::NotANumber);
  }
  if (kind_ != Kind::Finite) return *this;
  const int32_t scale = std::max(scale_, other.scale_);
  return {Digits{with_scale(scale).digits_->value + other.with_scale(scale).digits_->value}, scale};
}

BigDecimal BigDecimal::operator*(const BigDecimal& other) const {
  if (kind_ != Kind::Finite || other.kind_ != Kind::Finite) return BigDecimal(Kind::NotANumber);
  return {Digits{digits_->value * other.digits_->value}, scale_ + other.scale_};
}

std::weak_ordering BigDecimal::operator<=>(const BigDecimal& other) const {
  if (kind_ != Kind::Finite || other.kind_ != Kind::Finite) return kind_ <=> other.kind_;
  const int32_t scale = std::max(scale_, other.scale_);
  return with_scale(scale).digits_->value.compare(other.with_scale(scale).digits_->value) <=> 0;
}

}  // namespace raw_fdw

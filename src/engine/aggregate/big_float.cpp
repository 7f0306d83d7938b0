#include "engine/aggregate/big_float.h"

#include <cmath>
#include <cstring>

#include "base/bits.h"

namespace raw_fdw {
namespace {

using boost::multiprecision::limb_type;

struct BigFloatHeader {
  int32_t exponent;
  uint16_t limbs;
  uint16_t is_negative;
};

}  // namespace

BigFloat::BigFloat(double value) {
  constexpr int kBits = 53;
  int exponent = 0;
  digits_ = static_cast<int64_t>(std::frexp(value, &exponent) * 0x1p53);
  exponent_ = exponent - kBits;
}

size_t BigFloat::extra_memory() const {
  const size_t bytes = digits_.backend().size() * sizeof(limb_type);
  return bytes * 8 > kInlineBits ? bytes : 0;
}

BigFloat& BigFloat::operator+=(const BigFloat& other) {
  if (other.is_zero()) return *this;
  if (is_zero()) return *this = other;
  if (other.exponent_ < exponent_) {
    digits_ <<= exponent_ - other.exponent_;
    exponent_ = other.exponent_;
  }
  digits_ += other.digits_ << (other.exponent_ - exponent_);
  return *this;
}

BigFloat BigFloat::operator*(const BigFloat& other) const {
  BigFloat product;
  product.digits_ = digits_ * other.digits_;
  product.exponent_ = exponent_ + other.exponent_;
  return product;
}

BigFloat BigFloat::operator-() const {
  BigFloat negated = *this;
  negated.digits_.backend().negate();
  return negated;
}

double BigFloat::to_double(double divisor) const {
  if (is_zero()) return 0;
  // The top 64 bits round like the whole, if the last of them tells whether any lower bit is set.
  const Digits magnitude = abs(digits_);
  const int dropped = static_cast<int>(msb(magnitude)) - 63;
  auto top = (dropped > 0 ? magnitude >> dropped : magnitude << -dropped).convert_to<uint64_t>();
  if (static_cast<int>(lsb(magnitude)) < dropped) top |= 1;
  return digits_.sign() * std::ldexp(static_cast<double>(top) / divisor, exponent_ + dropped);
}

void BigFloat::write(Buffer<char>& out) const {
  const auto& backend = digits_.backend();
  store(out.extend(sizeof(BigFloatHeader)),
        BigFloatHeader{exponent_, static_cast<uint16_t>(backend.size()), backend.sign()});
  out.append(reinterpret_cast<const char*>(backend.limbs()), backend.size() * sizeof(limb_type));
}

BigFloat BigFloat::read(std::string_view& in) {
  const auto header = load<BigFloatHeader>(in.data());
  const size_t bytes = header.limbs * sizeof(limb_type);
  BigFloat value;
  value.exponent_ = header.exponent;
  auto& backend = value.digits_.backend();
  backend.resize(header.limbs, header.limbs);
  std::memcpy(backend.limbs(), in.data() + sizeof header, bytes);
  backend.sign(header.is_negative != 0);
  in.remove_prefix(sizeof header + bytes);
  return value;
}

}  // namespace raw_fdw

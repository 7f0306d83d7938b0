#pragma once

#include <boost/multiprecision/cpp_int.hpp>
#include <cstdint>
#include <string_view>

#include "base/buffer.h"

namespace raw_fdw {

/// A binary number of any precision, in which sums and products of doubles are exact.
class BigFloat {
 public:
  BigFloat() = default;
  /// `value` must be finite.
  explicit BigFloat(double value);

  bool is_zero() const { return digits_.is_zero(); }
  /// The bytes that it holds beyond its own size.
  size_t extra_memory() const;

  BigFloat& operator+=(const BigFloat& other);
  BigFloat operator*(const BigFloat& other) const;
  BigFloat operator-() const;

  /// Rounds to 53 bits, and then divides by `divisor`. Equal values give equal results, however
  /// they were computed. The result is infinite if it is too large.
  double to_double(double divisor = 1) const;

  void write(Buffer<char>& out) const;
  /// Takes what write() wrote off the front of `in`.
  static BigFloat read(std::string_view& in);

 private:
  /// A variance of ordinary values needs no allocation.
  static constexpr unsigned kInlineBits = 384;
  using Digits = boost::multiprecision::number<boost::multiprecision::cpp_int_backend<kInlineBits>,
                                               boost::multiprecision::et_off>;

  /// The value is digits_ * 2^exponent_.
  Digits digits_;
  int32_t exponent_ = 0;
};

}  // namespace raw_fdw

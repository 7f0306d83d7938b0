#pragma once

#include <compare>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "base/bits.h"
#include "column/parse_number.h"

namespace raw_fdw {

/// Any value of PostgreSQL's numeric, with the same arithmetic, order and scales. It serves the few
/// values and sums that outgrow 64 bits. Immutable, and cheap to copy.
class BigDecimal {
 public:
  /// In the order in which they sort.
  enum class Kind { MinusInfinity, Finite, Infinity, NotANumber };

  /// `digits` / 10^`scale`
  explicit BigDecimal(Int128 digits = 0, int32_t scale = 0);

  /// Reads what to_string() or numeric_out wrote.
  static BigDecimal parse(std::string_view text);
  std::string to_string() const;

  Kind kind() const { return kind_; }
  int32_t scale() const { return scale_; }
  size_t memory() const;

  /// Returns the same value with another scale. A smaller scale must drop only zeros.
  BigDecimal with_scale(int32_t scale) const;
  /// The same value with the smallest scale, so that equal values are spelt alike.
  BigDecimal trimmed() const;
  /// Returns nothing unless the value is finite, its digits fit in 64 bits and its scale is at most
  /// kMaxDigits.
  std::optional<Decimal> to_decimal() const;

  BigDecimal operator+(const BigDecimal& other) const;
  /// The product is NaN unless both values are finite.
  BigDecimal operator*(const BigDecimal& other) const;
  std::weak_ordering operator<=>(const BigDecimal& other) const;

 private:
  struct Digits;

  explicit BigDecimal(Kind kind) : kind_(kind) {}
  BigDecimal(Digits digits, int32_t scale);

  Kind kind_ = Kind::Finite;
  int32_t scale_ = 0;
  std::shared_ptr<const Digits> digits_;  ///< Null unless finite.
};

}  // namespace raw_fdw

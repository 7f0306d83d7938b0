#pragma once

// The form in which values are compared and hashed as keys: values that SQL finds equal, such
// as 1.0 and 1.00, get the same form.

#include <span>
#include <string>

#include "engine/vector.h"

namespace raw_fdw {

/// The scale that marks a numeric key whose digits do not fit in a word.
inline constexpr int32_t kBigKeyScale = -1;

/// Returns a numeric that is a Value or Big as a key. If that has kBigKeyScale, the key is the text
/// that is left in `big_text`.
inline Decimal numeric_key(const ValueType& type, const Vector& values, size_t row,
                           std::string& big_text) {
  Decimal value{values.keys[row], values.scale};
  if (values.state(row) == RowState::Big) [[unlikely]] {
    const BigDecimal big = type.fixed_scale ? values.decimal(row) : values.decimal(row).trimmed();
    value = big.to_decimal().value_or(Decimal{0, kBigKeyScale});
    if (value.scale == kBigKeyScale) big_text = big.to_string();
  }
  for (; !type.fixed_scale && value.scale > 0 && value.digits % 10 == 0; --value.scale) {
    value.digits /= 10;
  }
  return value;
}

/// Beyond the order_rank() of any value, in both directions.
inline constexpr Int128 kBeyondRanks = Int128{1} << 125;

/// Returns a number for a row that is a Value or Big, and is no string. A greater value never has a
/// lower rank, and only Big values share theirs. A numeric's rank is its key in a KeySet.
Int128 order_rank(Domain domain, const Vector& values, size_t row);

/// Hashes the keys of the rows from `first` on, one for each of `hashes`. Equal keys get the same
/// hash in any vector. The hashes of different seeds are unrelated.
void hash_keys(std::span<const ValueType> types, std::span<const Vector* const> keys, size_t first,
               uint64_t seed, std::span<uint64_t> hashes);

}  // namespace raw_fdw

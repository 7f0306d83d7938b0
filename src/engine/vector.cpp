#include "engine/vector.h"

namespace raw_fdw {

void Vector::assign(const Vector& other) {
  reset(other.size);
  std::copy_n(other.keys.data(), size, keys.data());
  states.append(other.states.data(), other.states.size());
  min = other.min;
  max = other.max;
  scale = other.scale;
  display_scales.append(other.display_scales.data(), other.display_scales.size());
  big = other.big;
  strings.append(other.strings.data(), other.strings.size());
  dictionary_id = other.dictionary_id;
  dictionary = other.dictionary;
}

void Vector::set_decimal(size_t row, Decimal value) {
  if (value.scale <= scale &&
      !__builtin_mul_overflow(value.digits, kPowersOfTen[scale - value.scale], &keys[row])) {
    set_display_scale(row, value.scale);
    return;
  }
  set_state(row, RowState::Big);
  keys[row] = std::ssize(big);
  big.emplace_back(value.digits, value.scale);
}

void Vector::set_decimal(size_t row, const BigDecimal& value) {
  if (const std::optional<Decimal> small = value.to_decimal()) return set_decimal(row, *small);
  set_state(row, RowState::Big);
  keys[row] = std::ssize(big);
  big.push_back(value);
}

}  // namespace raw_fdw

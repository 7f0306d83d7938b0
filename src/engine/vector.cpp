#include "engine/vector.h"

#include <atomic>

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
  growing_dictionary = other.growing_dictionary;
}

template <typename Index>
void Vector::gather(const Vector& from, std::span<const Index> rows) {
  const auto pick = [rows](const auto* values, auto* __restrict to) {
    const size_t count = rows.size();
#pragma GCC unroll 4
    for (size_t i = 0; i < count; ++i) to[i] = values[rows[i]];
  };
  reset(rows.size());
  from.strings.empty() ? pick(from.keys.data(), keys.data())
                       : pick(from.strings.data(), strings.extend(size));
  if (!from.states.empty()) pick(from.states.data(), states.extend(size));
  if (!from.display_scales.empty()) pick(from.display_scales.data(), display_scales.extend(size));
  scale = from.scale;
  dictionary_id = from.dictionary_id;
  dictionary = from.dictionary;
  growing_dictionary = from.growing_dictionary;
  for (size_t row = 0; !from.big.empty() && row < size; ++row) {
    if (states[row] == RowState::Big) big.push_back(from.big[std::exchange(keys[row], big.size())]);
  }
  if (!big.empty()) return;
  min = from.min;
  max = from.max;
}

template void Vector::gather(const Vector&, std::span<const uint16_t>);
template void Vector::gather(const Vector&, std::span<const uint32_t>);

void Vector::reset_to_nulls(Domain domain, size_t rows) {
  reset(rows);
  fill(RowState::Null);
  if (domain == Domain::String) std::fill_n(strings.extend(rows), rows, "");
}

uint64_t new_dictionary_ids() {
  static std::atomic<uint64_t> given = 0;
  return (given.fetch_add(1, std::memory_order_relaxed) + 1) << 16;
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

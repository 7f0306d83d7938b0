#include "engine/key_values.h"

#include <algorithm>

#include "base/checksum.h"

namespace raw_fdw {

Int128 order_rank(Domain domain, const Vector& values, size_t row) {
  if (domain == Domain::Integer) return values.keys[row];
  if (domain == Domain::Float) return float_rank(values.real(row));
  if (values.state(row) != RowState::Big) {
    return Int128{values.keys[row]} * kPowersOfTen[kMaxDigits - values.scale];
  }
  // Further decimals are cut off, and whatever has too many digits gets the same rank.
  constexpr Int128 kHighestRank = Int128{kPowersOfTen[kMaxDigits]} * kPowersOfTen[kMaxDigits] * 10;
  const BigDecimal value = values.decimal(row);
  const std::string text = value.to_string();
  const size_t point = std::min(text.find('.'), text.size());
  const bool is_negative = text[0] == '-';
  Int128 rank = value.kind() == BigDecimal::Kind::Finite ? 0 : kHighestRank;
  for (size_t at = is_negative ? 1 : 0; at <= point + kMaxDigits && rank < kHighestRank; ++at) {
    if (at != point)
      rank = std::min(kHighestRank, 10 * rank + (at < text.size() ? text[at] - '0' : 0));
  }
  return is_negative ? -rank : rank;
}

void hash_keys(std::span<const ValueType> types, std::span<const Vector* const> keys, size_t first,
               uint64_t seed, std::span<uint64_t> hashes) {
  std::fill(hashes.begin(), hashes.end(), mix_hash(seed, 0));
  std::string big_text;
  for (size_t key = 0; key < types.size(); ++key) {
    const Vector& values = *keys[key];
    const auto mix_in = [&](auto word_of) {
      const RowState* states = values.states.empty() ? nullptr : &values.states[first];
      for (size_t i = 0; i < hashes.size(); ++i) {
        const bool is_null = states != nullptr && states[i] == RowState::Null;
        hashes[i] = mix_hash(hashes[i], is_null ? 0x6A09E667F3BCC908 : word_of(first + i));
      }
    };
    switch (types[key].domain) {
      case Domain::Integer:
        mix_in([words = values.keys.data()](size_t row) -> uint64_t { return words[row]; });
        break;
      case Domain::Float:
        mix_in([&](size_t row) -> uint64_t { return float_rank(values.real(row)); });
        break;
      case Domain::String:
        mix_in([&](size_t row) { return hash_bytes(values.string(row)); });
        break;
      case Domain::Numeric:
        mix_in([&](size_t row) {
          const Decimal value = numeric_key(types[key], values, row, big_text);
          return value.scale == kBigKeyScale
                     ? hash_bytes(big_text)
                     : mix_hash(static_cast<uint64_t>(value.scale) << 56, value.digits);
        });
        break;
    }
  }
}

}  // namespace raw_fdw

#include "engine/vector.h"

#include <cstring>

namespace raw_fdw {
namespace {

struct Header {
  uint32_t size;
  uint32_t big_count;
  uint8_t scale;
  bool has_states;
  bool has_display_scales;
  bool has_strings;
  /// Whether the keys are left out because all are 0, as most counts of missed rows are.
  bool all_zero;
};

template <typename T>
void write_array(const T* values, size_t count, Buffer<char>& out) {
  out.append(reinterpret_cast<const char*>(values), count * sizeof(T));
}

template <typename T>
void read_array(std::string_view& in, T* values, size_t count) {
  if (count != 0) std::memcpy(values, in.data(), count * sizeof(T));
  in.remove_prefix(count * sizeof(T));
}

void write_string(std::string_view text, Buffer<char>& out) {
  store<uint32_t>(out.extend(sizeof(uint32_t)), text.size());
  out.append(text.data(), text.size());
}

std::string_view read_string(std::string_view& in) {
  const std::string_view text = in.substr(sizeof(uint32_t), load<uint32_t>(in.data()));
  in.remove_prefix(sizeof(uint32_t) + text.size());
  return text;
}

}  // namespace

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

void write_vector(const Vector& vector, Buffer<char>& out) {
  const bool has_strings = !vector.strings.empty() || vector.dictionary_id != 0;
  const Header header{.size = static_cast<uint32_t>(vector.size),
                      .big_count = static_cast<uint32_t>(vector.big.size()),
                      .scale = static_cast<uint8_t>(vector.scale),
                      .has_states = !vector.states.empty(),
                      .has_display_scales = !vector.display_scales.empty(),
                      .has_strings = has_strings,
                      .all_zero = !has_strings && std::count(vector.keys.begin(), vector.keys.end(),
                                                             0) == std::ssize(vector.keys)};
  write_array(&header, 1, out);
  write_array(vector.states.data(), vector.states.size(), out);
  write_array(vector.display_scales.data(), vector.display_scales.size(), out);
  for (const BigDecimal& value : vector.big) write_string(value.to_string(), out);
  if (header.all_zero) return;
  if (!header.has_strings) return write_array(vector.keys.data(), vector.size, out);
  for (size_t row = 0; row < vector.size; ++row) write_string(vector.string(row), out);
}

void read_vector(std::string_view& in, Vector& vector) {
  Header header{};
  read_array(in, &header, 1);
  const size_t size = header.size;
  vector.reset(size);
  vector.scale = header.scale;
  if (header.has_states) read_array(in, vector.states.extend(size), size);
  if (header.has_display_scales) read_array(in, vector.display_scales.extend(size), size);
  while (vector.big.size() < header.big_count) {
    vector.big.push_back(BigDecimal::parse(read_string(in)));
  }
  if (header.all_zero) return std::fill(vector.keys.begin(), vector.keys.end(), 0);
  if (!header.has_strings) return read_array(in, vector.keys.data(), size);
  while (vector.strings.size() < size) vector.strings.push_back(read_string(in));
}

}  // namespace raw_fdw

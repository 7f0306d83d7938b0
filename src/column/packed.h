#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <type_traits>

namespace raw_fdw {

/// The bytes (1, 2, 4 or 8) that codes up to `largest` need.
constexpr uint8_t width_for(uint64_t largest) {
  if (largest <= UINT8_MAX) return 1;
  if (largest <= UINT16_MAX) return 2;
  return largest <= UINT32_MAX ? 4 : 8;
}

/// Calls `visitor` with `codes` as a pointer to the unsigned type of `width` bytes.
template <typename Byte, typename Visitor>
decltype(auto) visit_codes(Byte* codes, uint8_t width, Visitor&& visitor) {
  const auto as = [codes]<typename Code>(Code) {
    return reinterpret_cast<std::conditional_t<std::is_const_v<Byte>, const Code, Code>*>(codes);
  };
  switch (width) {
    case 1: return visitor(as(uint8_t{}));
    case 2: return visitor(as(uint16_t{}));
    case 4: return visitor(as(uint32_t{}));
    default: return visitor(as(uint64_t{}));
  }
}

/// Writes each value's distance from `base` as a code of `width` bytes: a frame of reference.
template <typename Value>
void pack(std::span<const Value> values, Value base, uint8_t width, std::byte* out) {
  visit_codes(out, width, [values, base]<typename Code>(Code* __restrict codes) {
    for (size_t i = 0; i < values.size(); ++i) {
      codes[i] = static_cast<Code>(static_cast<uint64_t>(values[i]) - static_cast<uint64_t>(base));
    }
  });
}

}  // namespace raw_fdw

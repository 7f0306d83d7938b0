#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <optional>
#include <string>

#include "base/bits.h"

namespace raw_fdw {

struct ExactDecimal {
  Int128 digits = 0;
  int64_t scale = 0;

  /// Rounds halves away from zero.
  Int128 at_scale(int64_t wanted) const {
    Int128 size = (digits < 0 ? -digits : digits) * 10;
    for (int64_t i = scale; i < wanted; ++i) size *= 10;
    for (int64_t i = wanted; i < scale; ++i) size /= 10;
    return (size + 5) / 10 * (digits < 0 ? -1 : 1);
  }
};

/// PostgreSQL's input function for numeric, for values that fit 128 bits.
inline std::optional<ExactDecimal> read_decimal(std::string text) {
  text.erase(text.find_last_not_of(' ') + 1).erase(0, text.find_first_not_of(' '));
  const bool negative = text.starts_with('-');
  if (negative || text.starts_with('+')) text.erase(0, 1);

  ExactDecimal number;
  if (const size_t mark = text.find_first_of("eE"); mark != std::string::npos) {
    char* end = nullptr;
    number.scale = -std::strtoll(&text[mark + 1], &end, 10);
    if (*end != '\0' || end == &text[mark + 1]) return std::nullopt;
    text.erase(mark);
  }
  if (const size_t point = text.find('.'); point != std::string::npos) {
    number.scale += static_cast<int64_t>(text.erase(point, 1).size() - point);
  }
  if (text.empty() || text.find_first_not_of("0123456789") != std::string::npos) {
    return std::nullopt;
  }
  for (const char digit : text) number.digits = number.digits * 10 + (digit - '0');
  if (negative) number.digits = -number.digits;
  return number.scale >= 0 ? number : ExactDecimal{number.at_scale(0), 0};
}

}  // namespace raw_fdw

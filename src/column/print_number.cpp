#include "column/print_number.h"

#include <array>
#include <charconv>
#include <cmath>

namespace raw_fdw {

void append_whole(std::string& out, Int128 value) {
  if (value < 0) out.push_back('-');
  const Int128 magnitude = value < 0 ? -value : value;
  if (magnitude >= 10) out.append(std::to_string(static_cast<uint64_t>(magnitude / 10)));
  out.push_back(static_cast<char>('0' + static_cast<int>(magnitude % 10)));
}

void append_real(std::string& out, double value, bool single) {
  if (!std::isfinite(value)) {
    out.append(std::isnan(value) ? "NaN" : value < 0 ? "-Infinity" : "Infinity");
    return;
  }
  std::array<char, 32> text{};
  char* end = single ? std::to_chars(text.begin(), text.end(), static_cast<float>(value)).ptr
                     : std::to_chars(text.begin(), text.end(), value).ptr;
  out.append(text.data(), end);
}

}  // namespace raw_fdw

#pragma once

// Vector loops over text. They read nothing outside it, and take time linear in its size.

#include <string_view>

#include "base/simd.h"

namespace raw_fdw {

inline constexpr size_t kNotFound = std::string_view::npos;

/// Returns the offset of the first `needle` in `text`, or kNotFound.
size_t find_text(std::string_view text, std::string_view needle, Simd simd);

/// Returns the offset of the first byte above 127, or kNotFound.
size_t find_non_ascii(std::string_view text, Simd simd);

/// Copies `text` to `out`, with the other case for the 26 letters from `first`, which is a or A.
void flip_ascii_case(std::string_view text, char first, char* out, Simd simd);

}  // namespace raw_fdw

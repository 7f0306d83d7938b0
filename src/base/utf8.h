#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace raw_fdw {

inline constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";

bool is_ascii(std::string_view text);

/// The length of the longest prefix of `text` that is valid UTF-8.
size_t valid_utf8_prefix(std::string_view text);

/// The length of the sequence that `lead` announces; 1 for a byte that can start none.
size_t utf8_sequence_length(char lead);

/// Appends the sequence for a code point, or for half of a surrogate pair.
void append_utf8(std::string& out, uint32_t code);

/// The number of characters in valid UTF-8.
size_t utf8_length(std::string_view text);

}  // namespace raw_fdw

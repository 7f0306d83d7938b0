#pragma once

// Guesses at where a record starts, in text from the middle of a file.

#include <optional>
#include <string_view>

namespace raw_fdw::json {

/// Precedes each text of a JSON text sequence, as RFC 7464 defines it. No JSON text holds it.
inline constexpr char kRecordSeparator = '\x1e';

// All look for one at `from` or later, which is above 0.

/// Among values that follow each other.
std::optional<size_t> guess_value(std::string_view text, size_t from);

/// In a text sequence.
std::optional<size_t> guess_sequence_text(std::string_view text, size_t from);

/// Among the objects or arrays in an array.
std::optional<size_t> guess_element(std::string_view text, size_t from);

}  // namespace raw_fdw::json

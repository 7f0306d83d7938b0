#pragma once

// Guesses where a record starts, in JSON from the middle of a file.

#include <optional>
#include <string_view>

namespace raw_fdw::json {

/// Precedes each value of a JSON text sequence (RFC 7464). JSON itself cannot contain this byte.
inline constexpr char kRecordSeparator = '\x1e';

// Each function looks for a record at `from` or later. `from` must be above 0.

/// For a file of top-level values, one after another.
std::optional<size_t> guess_value(std::string_view text, size_t from);

/// For a JSON text sequence.
std::optional<size_t> guess_sequence_text(std::string_view text, size_t from);

/// For an array of objects or arrays.
std::optional<size_t> guess_element(std::string_view text, size_t from);

}  // namespace raw_fdw::json

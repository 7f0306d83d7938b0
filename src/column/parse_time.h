#pragma once

// Parsers for the ISO 8601 spellings of dates and times, which mean the same under every DateStyle
// and TimeZone. They decline all else; see parse_number.h. `precision` is the type's modifier: a
// value that it would round is declined too.

#include <cstdint>
#include <string_view>

namespace raw_fdw {

/// YYYY-MM-DD
bool parse_date(std::string_view text, int64_t& days);

/// HH:MM[:SS[.ffffff]]
bool parse_time(std::string_view text, int32_t precision, int64_t& micros);

/// A date, then optionally a space or T and a time.
bool parse_timestamp(std::string_view text, int32_t precision, int64_t& micros);

/// A date and a time, then Z, ±HH, ±HHMM or ±HH:MM.
bool parse_timestamptz(std::string_view text, int32_t precision, int64_t& micros);

}  // namespace raw_fdw

#pragma once

// The spellings of times that have a name instead of a format. Each function appends the spelling
// that the parsers of parse_time.h take for `kind`, or returns false.

#include <cstdint>
#include <string>
#include <string_view>

#include "column/types.h"
#include "column/zone_names.h"

namespace raw_fdw {

/// Reads ISO 8601 as programs write it: with a comma before the fraction, any number of decimals,
/// and a zone that may be a name or follow a space. A time need not have a date.
bool respell_iso_time(std::string_view text, TypeKind kind, const ZoneNames& zones,
                      std::string& out);

/// Reads a number of units since 1970 in UTC, where a unit has 10^`micro_digits` microseconds. The
/// result must lie in the years 1 to 9999.
bool respell_epoch(std::string_view text, TypeKind kind, int micro_digits, std::string& out);

/// Appends a timestamp's key. Returns false unless it lies in the years 1 to 9999.
bool append_timestamp(int64_t micros, std::string& out);

/// What the latest time of SQL Server and .NET is rounded to.
constexpr std::string_view kEndOfYear9999 = "10000-01-01 00:00:00";

/// Like append_timestamp(), but also takes kEndOfYear9999.
bool append_rounded_timestamp(int64_t micros, std::string& out);

/// Multiplies the fraction that has the decimals `digits` by 10^`places`, and rounds as
/// PostgreSQL's input of times does. The result may be 10^`places`.
int64_t round_fraction(std::string_view digits, int places);

}  // namespace raw_fdw

#pragma once

// Reading values and names from text.

#include "pg/compat/postgres.h"

namespace raw_fdw::pg::compat {

/// Whether an input function can report a bad value without raising an error.
inline constexpr bool kHasSoftInputErrors = PG_VERSION_NUM >= 160000;

/// Calls an input function, and returns its soft error, or null if `text` is valid. A function that
/// has no soft errors raises the error as usual.
ErrorData* soft_input_error(FmgrInfo* function, const char* text, Oid io_parameter, int32 typmod);

/// Parses a relation's name, which may be qualified and quoted.
RangeVar* parse_relation_name(const char* name);

/// Returns TZ or DTZ for an abbreviation with a fixed `offset`, DYNTZ for one whose offset has
/// changed, and otherwise UNKNOWN_FIELD. The abbreviation must be in lower case.
int decode_zone_abbreviation(char* abbreviation, int* offset);

/// Returns the offset that `value` has by a format of to_timestamp with a time, in seconds west of
/// Greenwich. Returns 0 if it has none or does not fit.
int parse_zone_offset(const char* value, const char* format);

}  // namespace raw_fdw::pg::compat

#pragma once

#include <string>

#include "column/types.h"

namespace raw_fdw::pg {

/// Whether to_timestamp would read any field by `format`. Otherwise it makes 1 BC of every value.
bool has_time_fields(const std::string& format);

/// Reads `text` with to_date or to_timestamp, whose errors it raises, and spells the result so that
/// the type's input function reads it alike under all settings.
///
/// For a timestamp without time zone, neither the setting TimeZone nor an offset in `text` counts.
const char* read_formatted_time(const char* text, const std::string& format, TypeKind kind);

}  // namespace raw_fdw::pg

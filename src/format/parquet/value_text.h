#pragma once

// Spells Parquet's values as PostgreSQL prints them, so that any type can read them.

#include <string>
#include <string_view>

#include "format/parquet/schema.h"
#include "format/records/layout.h"

namespace raw_fdw::parquet {

/// Whether the text of a leaf's values, for this column, is their bytes.
bool is_own_text(const Leaf& leaf, const RecordColumn& column);

/// Appends the text of a value for a column, or for an element of an array column. Strings are not
/// checked for their encoding.
void append_text(std::string& out, const Leaf& leaf, const RecordColumn& column,
                 std::string_view value);

/// Appends a value as to_jsonb gives it for the leaf's usual type, in the time zone UTC.
void append_json(std::string& out, const Leaf& leaf, std::string_view value);

}  // namespace raw_fdw::parquet

#pragma once

// PostgreSQL's conversions between encodings, for the backend and as maps for the scan's threads.

#include <string>
#include <string_view>

#include "io/stream/character_map.h"

namespace raw_fdw::pg {

/// Whether PostgreSQL has a conversion of its own between two encodings.
bool converts_directly(int from, int to);

/// What PostgreSQL makes of each character of `from`. Either it converts directly, or the pair is
/// MULE_INTERNAL and UTF8. The map is made on first use, and lasts as long as the process.
const CharacterMap& character_map(int from, int to);

/// The encoding that an XML declaration means by `name`, or -1 if it is left to iconv.
int encoding_named(std::string_view name);

/// Packing::find_map, for the name that an XML declaration has. Any thread may ask again for an
/// encoding that the backend has asked for.
const CharacterMap* map_for_declaration(std::string_view name);

/// Has the backend ask for all of those.
void prepare_all_declarations();

/// As pg_any_to_server, but the result always ends in a zero byte, and UTF8 can be converted to
/// MULE_INTERNAL. That has several codes for some characters, of which those of `origin` are taken.
const char* to_database_encoding(std::string_view text, int encoding, int origin = -1);

/// The reverse.
std::string from_database_encoding(const std::string& text, int encoding);

}  // namespace raw_fdw::pg

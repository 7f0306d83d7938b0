#pragma once

// PostgreSQL's conversions between encodings, for the backend and as maps for the scan's threads.

#include <string>
#include <string_view>

#include "io/stream/character_map.h"

namespace raw_fdw::pg {

/// Whether PostgreSQL has a conversion of its own between two encodings.
bool converts_directly(int from, int to);

/// Returns PostgreSQL's conversion of each character of `from`, as a map. PostgreSQL must convert
/// the pair directly, or the pair must be MULE_INTERNAL and UTF8. The map is made on first use, and
/// lasts as long as the process.
const CharacterMap& character_map(int from, int to);

/// Returns the PostgreSQL encoding that `name` means in an XML declaration, or -1 if the encoding
/// is left to iconv.
int encoding_named(std::string_view name);

/// Returns the map to UTF8 for the encoding that an XML declaration names, or null if the encoding
/// is left to iconv. It serves as Packing::find_map. Only the backend can make a map, so other
/// threads may ask only for an encoding that the backend has asked for before.
const CharacterMap* map_for_declaration(std::string_view name);

/// Makes the maps for all encodings that map_for_declaration() knows. Call on the backend's thread.
void prepare_all_declarations();

/// Like pg_any_to_server, but the result always ends in a zero byte, and UTF8 can be converted to
/// MULE_INTERNAL. MULE_INTERNAL has several codes for some characters; the codes of the encoding
/// `origin` are preferred.
const char* to_database_encoding(std::string_view text, int encoding, int origin = -1);

/// Converts `text` from the database's encoding to `encoding`.
std::string from_database_encoding(const std::string& text, int encoding);

}  // namespace raw_fdw::pg

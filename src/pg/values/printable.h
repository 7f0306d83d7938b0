#pragma once

#include <string>
#include <string_view>

namespace raw_fdw::pg {

/// Converts bytes in `encoding` to text in the database's encoding. If that fails, the bytes that
/// are not valid text there are written as \xNN.
std::string printable(std::string_view bytes, int encoding);

}  // namespace raw_fdw::pg

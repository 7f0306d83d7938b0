#pragma once

#include <string>
#include <string_view>

namespace raw_fdw::pg {

/// Bytes of a file in `encoding` as text of the database, with \xNN for those that can be none.
std::string printable(std::string_view bytes, int encoding);

}  // namespace raw_fdw::pg

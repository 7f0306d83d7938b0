#pragma once

#include <map>
#include <string_view>

namespace raw_fdw::pg {

/// Whether release 0.1 could make other values of a file under these options, which are those of a
/// table or of a column. What it stored for such a table must not be used, so the answer goes into
/// the table's hashes. The options need not be valid.
bool was_read_differently(const std::map<std::string_view, std::string_view>& options);

}  // namespace raw_fdw::pg

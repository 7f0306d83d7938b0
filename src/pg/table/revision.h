#pragma once

// Where release 0.1 made other values of a file than today's readers do. What it stored there must
// not be used. docs/upgrading.md lists the cases.

#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "native/format.h"
#include "pg/table/definition.h"

namespace raw_fdw::pg {

/// The cases that show in options, which are those of a table or of a column and need not be valid.
/// The answer goes into the table's hashes, so a target of load_into is loaded again too.
bool was_read_differently(const std::map<std::string_view, std::string_view>& options);

/// The cases that depend on a file, of which at most the header is read. Without a path, the answer
/// is for the table's synopsis. The table must be locked.
Misreading find_misreading(const Definition& definition, const std::optional<std::string>& path);

}  // namespace raw_fdw::pg

#pragma once

// Finds the cases in which release 0.1 read other values from a file than the current readers do.
// Data that release 0.1 stored in those cases must not be used. docs/upgrading.md lists them.

#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "native/format.h"
#include "pg/table/definition.h"

namespace raw_fdw::pg {

/// Whether the options of a table or column, which need not be valid, select such a case. The
/// answer goes into the table's hashes, so a target of load_into is loaded again too.
bool was_read_differently(const std::map<std::string_view, std::string_view>& options);

/// Finds the cases that depend on the file at `path`, reading at most its header. Without a path,
/// the answer is for the table's synopsis. The table must be locked.
Misreading find_misreading(const Definition& definition, const std::optional<std::string>& path);

}  // namespace raw_fdw::pg

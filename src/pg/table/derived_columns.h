#pragma once

// The derived columns of a table. Definition::of() has none, and a copy of it gets those that one
// query or job needs.

#include <memory>
#include <optional>
#include <string>

#include "pg/table/definition.h"

namespace raw_fdw::pg {

/// Adds a derived column, unless `definition` has it. The column gets one of the numbers under
/// which it can be cached, if one is to be had.
void add_derived_column(Definition& definition, const Derivation& derivation);
/// Adds a derived column that is never cached.
void add_private_column(Definition& definition, const Derivation& derivation);

/// Returns the table's definition with the derived columns that the cache has. It holds their
/// leases, so it must be part of an Owned.
std::shared_ptr<const Definition> lease_with_derived_columns(Relation relation);
/// The same without leases, for costs and reports. No scan may use the result.
std::shared_ptr<const Definition> describe_with_derived_columns(Relation relation);

/// The name of a column for the user. That of a derived column is its expression, without the
/// constants that it searches for. Returns nothing for the screen, and for a number without column.
std::optional<std::string> name_of_column(const Definition& definition, uint32_t column);

}  // namespace raw_fdw::pg

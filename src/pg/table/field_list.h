#pragma once

// The option "fields": the names of a record's fields, in order. A table that has it binds each
// column to a field by name, so that neither the columns' order nor their number matters.

#include <optional>
#include <string>
#include <vector>

#include "pg/table/options.h"

namespace raw_fdw::pg {

/// Commas part the names, and double quotes enclose those that need it. It throws for bad syntax.
std::vector<std::string> parse_field_list(const std::string& text);
std::string spell_field_list(const std::vector<std::string>& names);

/// The place of a name in the list. If no entry has it exactly, one may differ in case.
std::optional<uint32_t> find_listed(const TableOptions& table, const std::string& name);

/// The listed fields that differ from another only in case or prefix. A reader that is not told of
/// both would take one for the other.
std::vector<std::string> listed_lookalikes(const TableOptions& table);

}  // namespace raw_fdw::pg

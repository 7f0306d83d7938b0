#pragma once

// The option "fields": the names of a record's fields, in order. A table that has it binds each
// column to a field by name, so that neither the columns' order nor their number matters.

#include <optional>
#include <string>
#include <vector>

#include "pg/table/options.h"

namespace raw_fdw::pg {

/// Names are separated by commas, and double-quoted where needed. Throws for bad syntax.
std::vector<std::string> parse_field_list(const std::string& text);
std::string spell_field_list(const std::vector<std::string>& names);

/// The index of `name` in the table's list. Without an exact match, case is ignored.
std::optional<uint32_t> find_listed(const TableOptions& table, const std::string& name);

/// The listed fields that differ from another listed field only in case or prefix. A reader must be
/// told of both, or it would take one for the other.
std::vector<std::string> similar_listed_fields(const TableOptions& table);

}  // namespace raw_fdw::pg

#pragma once

// Finds the table's columns in a file's schema.

#include <optional>
#include <string>
#include <vector>

#include "format/parquet/schema.h"
#include "format/records/layout.h"

namespace raw_fdw::parquet {

/// The names of a file's columns, with those that are repeated or empty made distinct.
std::vector<std::string> column_names(const Schema& schema);

/// Gives the node of each column, or nothing for one that the file lacks. A field is the name of a
/// column of the file, or else a JSON Pointer or a path with dots. Names are matched in any case,
/// unless another of `columns` has the very name.
std::vector<std::optional<Node>> bind_columns(const Schema& schema,
                                              const std::vector<RecordColumn>& columns);

}  // namespace raw_fdw::parquet

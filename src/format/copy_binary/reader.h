#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "format/reader.h"

namespace raw_fdw::copy_binary {

struct ColumnSpec {
  std::string name;
  bool has_field = true;
};

/// Reads COPY's format binary. The columns' types must be marked as binary. A record counts as a
/// line.
std::unique_ptr<Reader> make_reader(std::vector<ColumnSpec> columns);

inline constexpr uint32_t kNoField = UINT32_MAX;

/// The same for records with the fields `names`. `field_of` gives each column's field, or kNoField
/// for a column of NULLs.
std::unique_ptr<Reader> make_reader(std::vector<std::string> names, std::vector<uint32_t> field_of);

}  // namespace raw_fdw::copy_binary

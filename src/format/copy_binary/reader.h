#pragma once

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

}  // namespace raw_fdw::copy_binary

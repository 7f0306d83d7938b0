#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "format/reader.h"
#include "format/records/layout.h"

namespace raw_fdw::copy_binary {

struct ColumnSpec {
  std::string name;
  bool has_field = true;
};

/// Makes a reader of COPY's format binary. The columns' types must be marked as binary. A record
/// counts as a line.
std::unique_ptr<Reader> make_reader(std::vector<ColumnSpec> columns);

/// FileFormat::make_reader for the format binary. If the layout lists its fields, a column that
/// names none of them is NULL.
std::unique_ptr<Reader> make_table_reader(RecordLayout layout);

}  // namespace raw_fdw::copy_binary

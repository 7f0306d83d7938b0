#pragma once

#include <span>
#include <string>

#include "io/file_system.h"

namespace raw_fdw {

/// Throws if any of `files` lies in a table of Delta Lake, Iceberg or Hudi. Such a table keeps the
/// files of rows that were deleted or replaced, and only its log says which files count.
void refuse_table_formats(const FileSystem& file_system, std::span<const std::string> files,
                          const Cancellation& cancellation);

}  // namespace raw_fdw

#pragma once

#include "io/file.h"

namespace raw_fdw::pg {

/// Warns if a file can be read but may be truncated. The check does not need a scan to read the
/// file, so it also covers rows that come from the cache or through an index.
void warn_if_incomplete(const File& file);

}  // namespace raw_fdw::pg

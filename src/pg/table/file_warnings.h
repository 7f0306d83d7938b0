#pragma once

#include "io/file.h"

namespace raw_fdw::pg {

/// Warns if a file can be read but may not be whole. The check does not depend on a scan's reading
/// the file, so it also covers rows that come from the cache or through an index.
void warn_if_incomplete(const File& file);

}  // namespace raw_fdw::pg

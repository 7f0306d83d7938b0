#pragma once

// The column source of a format that stores each column by itself, and has an Outline.

#include "format/record_source.h"

namespace raw_fdw {

/// `reader` must outlive the result. Nothing is read yet, since a scan of cached columns does not
/// even need the outline.
std::shared_ptr<const ColumnSource> make_columnar_source(const Reader& reader,
                                                         std::shared_ptr<const File> file,
                                                         const RecordSourceOptions& options);

}  // namespace raw_fdw

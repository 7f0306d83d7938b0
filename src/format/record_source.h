#pragma once

// The column sources of all formats whose files are a sequence of records. A Reader says what a
// record is; these sources add what is the same for all of them.

#include <memory>

#include "format/column_source.h"

namespace raw_fdw {

struct RecordSourceOptions {
  DecoderSettings decoder{};
  bool one_of_many = false;  ///< Whether the file is one of a folder or a glob.
  bool append_only = false;  ///< Whether the file is promised only to grow.
  /// Whether the reader makes rows of bad records, and does not raise errors for them.
  bool keeps_bad_records = false;
};

/// `reader` must outlive the result. Nothing is read yet.
std::shared_ptr<const ColumnSource> make_record_source(const Reader& reader,
                                                       std::shared_ptr<const File> file,
                                                       const RecordSourceOptions& options);

}  // namespace raw_fdw

#pragma once

// The errors of the Parquet reader. Whoever knows the file and the column adds the context. No
// message quotes the file, whose other columns the user may have no right to see.

#include <string>

#include "base/error.h"

namespace raw_fdw::parquet {

inline Error damaged(std::string detail) {
  return Error(sqlstate::kBadCopyFileFormat, "Parquet file is damaged")
      .with_detail(std::move(detail))
      .with_hint("Copy or write the file again.");
}

inline Error unsupported(const std::string& feature) {
  return Error(sqlstate::kFeatureNotSupported, "Parquet file uses " + feature)
      .with_hint("Write the file again without it.");
}

inline Error encrypted() {
  return Error(sqlstate::kFeatureNotSupported, "Parquet file is encrypted")
      .with_hint("Write a copy without encryption, with the program that has the keys.");
}

/// For the values of one column of one chunk, which a few bytes of a page can stand for.
inline Error too_much_text() {
  return Error(sqlstate::kProgramLimitExceeded, "values of a Parquet column are too large")
      .with_hint("Lower raw_fdw.chunk_size, or raise raw_fdw.max_record_size above 256MB.");
}

}  // namespace raw_fdw::parquet

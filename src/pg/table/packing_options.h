#pragma once

// The options that say what must be undone before a reader sees a file's bytes.

#include <optional>
#include <span>
#include <string>

#include "column/types.h"
#include "io/stream/unpacking.h"
#include "pg/table/option.h"

namespace raw_fdw::pg {

struct TableOptions;

struct PackingOptions {
  /// The encoding in which the reader sees the file, after any conversion that `packing` names.
  std::optional<int> encoding;
  Packing packing;
  SheetChoice sheet_choice;  ///< For a workbook. Its name is in the database's encoding.
};

std::span<const Option<PackingOptions>> packing_options();

/// Whether text in `encoding` must be converted for the database.
bool is_converted(int encoding);

/// The encoding in which the reader sees the file, after any conversion of the stream.
int file_encoding(const TableOptions& options);
std::string in_file_encoding(const std::string& text, const TableOptions& options);

/// What the parsers may assume about text in `encoding`.
Charset charset_of(int encoding);

Packing make_packing(const TableOptions& options);

}  // namespace raw_fdw::pg

#pragma once

#include "format/detection/found_table.h"

namespace raw_fdw::csv {

/// How much of a table the rows of its body are.
struct Coverage {
  bool has_all = false;
  bool has_last = false;  ///< Whether the last of the rows is the table's last.
};

/// Moves what is no data from the table's body to its left-out lines: repeated headers, totals, and
/// notes below the rows.
void trim_margins(FoundTable& table, Coverage coverage);

}  // namespace raw_fdw::csv

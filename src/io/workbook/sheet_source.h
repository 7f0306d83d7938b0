#pragma once

#include <memory>

#include "io/file.h"
#include "io/workbook/sheet_choice.h"

namespace raw_fdw {

/// A stream of the chosen cells as CSV in UTF-8, whose File::stored() is `workbook`. It has a
/// record for each row from the first of the range to the last that has a value, and all records
/// have the same number of fields. Nothing is read, and no error raised, until the stream is read.
std::unique_ptr<const File> open_sheet(std::shared_ptr<const File> workbook,
                                       const SheetChoice& choice);

}  // namespace raw_fdw

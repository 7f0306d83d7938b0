#pragma once

#include <vector>

#include "pg/attach/source_files.h"

namespace raw_fdw::pg {

/// For a new table of workbooks: adds the options that say which sheet is read and what becomes of
/// formulas without values, and notes of what the user may not expect.
void survey_sheets(SourceFiles& files, std::vector<Note>& notes);

}  // namespace raw_fdw::pg

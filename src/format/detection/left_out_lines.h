#pragma once

#include "format/detection/reading.h"

namespace raw_fdw::csv {

/// Adds the options "skip_like", "footer_like" and "end_like" for what `reading` leaves out, with
/// notes. The patterns allow for other figures and dates, but match none of the reading's rows.
void add_line_patterns(const Reading& reading, bool is_sheet, OptionValues& options,
                       std::vector<Note>& notes);

}  // namespace raw_fdw::csv

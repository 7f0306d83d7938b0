#pragma once

#include "format/detection/reading.h"

namespace raw_fdw::csv {

/// Proposes each way to part fields, and returns the dialect that reads a part of the samples best.
/// Its quoting is the given one, or the usual one.
Dialect choose_delimiter(const Evidence& evidence);

/// For a reading with one column: suggests a delimiter that is too common within values to be
/// chosen.
void note_rare_delimiter(const Reading& reading, std::vector<Note>& notes);

}  // namespace raw_fdw::csv

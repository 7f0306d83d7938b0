#pragma once

#include <memory>

#include "format/detection/reading.h"

namespace raw_fdw::csv {

/// Proposes other ways of quoting than that of `dialect`, and returns the reading with the fewest
/// faults. It reads all of the samples, since a single value may decide. Adds notes on its doubts.
std::unique_ptr<Reading> choose_quoting(const Evidence& evidence, const Dialect& dialect,
                                        std::vector<Note>& notes);

}  // namespace raw_fdw::csv

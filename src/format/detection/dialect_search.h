#pragma once

#include <memory>

#include "format/detection/reading.h"

namespace raw_fdw::csv {

/// Proposes readings of the samples, and returns the most consistent. Adds notes on its doubts.
std::unique_ptr<Reading> find_best_reading(std::span<const FileSample> samples,
                                           const OptionValues& given, std::vector<Note>& notes,
                                           const Cancellation& cancellation);

}  // namespace raw_fdw::csv

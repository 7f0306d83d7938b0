#pragma once

#include <cstdint>
#include <optional>

#include "base/file.h"
#include "format/csv/block.h"
#include "format/csv/dialect.h"

namespace raw_fdw::csv {

/// Decoder::guess_record_start for delimited text, with `block` as scratch space. `from` is above
/// 0.
std::optional<uint64_t> guess_record_start(const File& file, const Layout& layout, Block& block,
                                           uint64_t from, uint64_t limit);

}  // namespace raw_fdw::csv

#pragma once

#include <cstdint>
#include <optional>

#include "format/csv/block.h"
#include "format/csv/dialect.h"
#include "io/file.h"

namespace raw_fdw::csv {

/// Decoder::guess_record_start for delimited text, with `block` as scratch space. `from` is above
/// 0.
std::optional<uint64_t> guess_record_start(const File& file, const Layout& layout, Block& block,
                                           uint64_t from, uint64_t limit,
                                           const Cancellation& cancellation);

/// Decoder::is_ambiguous_at, in the same way.
bool reads_well_either_way(const File& file, const Layout& layout, Block& block, uint64_t from,
                           const Cancellation& cancellation);

}  // namespace raw_fdw::csv

#pragma once

#include <cstdint>
#include <optional>

#include "format/csv/block.h"
#include "format/csv/dialect.h"
#include "io/file.h"

namespace raw_fdw::csv {

/// Implements Decoder::guess_record_start for delimited text. `block` is scratch space, and `from`
/// must be above 0.
std::optional<uint64_t> guess_record_start(const File& file, const Layout& layout, Block& block,
                                           uint64_t from, uint64_t limit,
                                           const Cancellation& cancellation);

/// Implements Decoder::is_ambiguous_at, with the same conditions on `block` and `from`.
bool reads_well_either_way(const File& file, const Layout& layout, Block& block, uint64_t from,
                           const Cancellation& cancellation);

}  // namespace raw_fdw::csv

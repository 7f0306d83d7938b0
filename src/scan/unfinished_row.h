#pragma once

#include "engine/chunk.h"
#include "scan/host.h"
#include "scan/table.h"

namespace raw_fdw {

/// Whether a row of a delivered chunk is its file's last record and has no line end, so that it may
/// be half written. It may decode the chunk again, and is meant for wording an error.
bool is_unfinished_row(const Table& table, const Chunk& chunk, RowIndex row,
                       const DecoderSettings& settings, Host& host);

}  // namespace raw_fdw

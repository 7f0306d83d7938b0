#pragma once

// Finds the chunks of one version of a file in another version. They are looked for by their
// landmarks, where they were or where an insertion or a deletion has moved them.

#include <cstdint>
#include <vector>

#include "format/chunk_extent.h"
#include "io/file.h"

namespace raw_fdw {

/// The landmark of up to `size` bytes from `offset`.
Landmark landmark_at(const File& file, uint64_t offset, uint64_t size = Landmark::kBytes);

/// As ColumnSource::relocate. `promised` of the first chunks are promised to be unchanged, unless
/// the file was replaced. It reads a few bytes for each chunk beyond those.
size_t relocate_by_landmarks(std::vector<MarkedChunk>& chunks, size_t promised,
                             const FileVersion& former, const File& file,
                             const Cancellation& cancellation);

}  // namespace raw_fdw

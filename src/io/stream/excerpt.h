#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "io/file.h"

namespace raw_fdw {

/// A range between two virtual offsets. Each is the offset of a BGZF block times 65,536, plus an
/// offset into the inflated block. An `end` of UINT64_MAX means the end of the file.
struct BgzfRange {
  uint64_t begin;
  uint64_t end;
};

/// A stream of the first `head_bytes` that `file` inflates to, and then of `ranges`. The stream may
/// outlive `file`, which must be a stream of a stored file.
std::unique_ptr<const File> open_excerpt(const File& file, uint64_t head_bytes,
                                         std::vector<BgzfRange> ranges);

}  // namespace raw_fdw

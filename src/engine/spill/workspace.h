#pragma once

#include "base/simd.h"
#include "engine/spill/memory_grant.h"
#include "engine/spill/spill_file.h"

namespace raw_fdw {

/// What an operator that keeps rows has to work with.
struct Workspace {
  Workspace(const MemoryGrant::Limits& limits, TemporaryFile& temporary, unsigned thread_count,
            Simd instructions)
      : memory(limits), file(temporary), threads(thread_count), simd(instructions) {}

  MemoryGrant memory;
  SpillFile file;
  const unsigned threads;  ///< The most that are expected to share the memory.
  const Simd simd;
};

}  // namespace raw_fdw

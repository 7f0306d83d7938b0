#pragma once

#include <cstdint>
#include <vector>

#include "base/stopwatch.h"
#include "cache/cache.h"

namespace raw_fdw {

/// What it took to filter a chunk, and what the most selective of the filter's tests passed.
struct Observation {
  enum class Kind : uint8_t {
    Learning,    ///< The time went into caching, and will not be spent again.
    CachedScan,  ///< All rows of cached columns were tested.
    Recurring,   ///< Any other that the next query would spend too.
  };

  ChunkId chunk = 0;
  uint32_t column = 0;
  uint32_t rows = 0;
  float matches = 0;
  float nanos = 0;
  Kind kind = Kind::Learning;
};

/// What the tuner learns from a pass.
struct PassRecord {
  std::vector<Observation> observations;
  unsigned threads = 1;
  uint64_t rows_delivered = 0;
  Nanos busy = 0;  ///< Without the time of its consumer.
};

}  // namespace raw_fdw

#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "cache/cache.h"

namespace raw_fdw {

/// An empty cache in private memory.
class CacheRegion {
 public:
  explicit CacheRegion(size_t size)
      : lines_(size / sizeof(Line)),
        cache_(Cache::create(bytes())),
        empty_bytes_(cache_.memory().used_bytes) {}
  CacheRegion(const CacheRegion&) = delete;

  std::span<std::byte> bytes() { return std::as_writable_bytes(std::span(lines_)); }
  Cache& cache() { return cache_; }

  /// Whether no scan holds a pin or a core.
  bool idle() const { return cache_.memory().pins == 0 && cache_.cores().busy() == 0; }

  /// Forgets all files, and returns the bytes that are still in use then.
  uint64_t leaked_bytes() {
    for (const FileKey& file : cache_.files()) cache_.forget(file.table);
    const MemoryReport memory = cache_.memory();
    return memory.used_bytes - empty_bytes_ + memory.segment_bytes + memory.map_bytes +
           memory.partition_bytes + memory.index_bytes;
  }

 private:
  struct alignas(64) Line {
    std::array<std::byte, 64> bytes;
  };

  std::vector<Line> lines_;
  Cache cache_;
  uint64_t empty_bytes_;
};

}  // namespace raw_fdw

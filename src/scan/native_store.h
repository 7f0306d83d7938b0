#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>

#include "base/checksum.h"
#include "cache/cost_statistics.h"
#include "column/segment.h"

namespace raw_fdw {

/// Names an item of the native tables.
struct NativeKey {
  static constexpr int32_t kDirectory = -2;
  static constexpr int32_t kStatistics = -1;

  uint32_t relation = 0;
  uint64_t stamp = 0;  ///< See native_stamp().
  int32_t column = 0;  ///< Or one of the above.
  uint32_t chunk = 0;
};

/// The items that agree with the parts that are given. Those must be the first.
struct NativeRange {
  std::optional<uint32_t> relation{};
  std::optional<uint64_t> stamp{};
  std::optional<int32_t> column{};
  std::optional<uint32_t> chunk{};

  static NativeRange of(const NativeKey& key) {
    return {key.relation, key.stamp, key.column, key.chunk};
  }
};

/// Describes some stored bytes. Only what its label says can be believed.
struct NativeItem {
  NativeKey key;
  uint64_t blob = 0;  ///< Names the bytes, and is never used again.
  uint32_t bytes = 0;
  uint32_t rows = 0;  ///< Set only for a segment.
  bool text = false;
  std::string label{};
};

/// The native tables of a database. Only a scan's own thread may call this; no call ends the
/// process. Whatever it gives may be stale or damaged.
class NativeStore {
 public:
  virtual ~NativeStore() = default;

  /// In the order of their keys. `visit` must not write to the store.
  virtual void list(const NativeRange& range,
                    const std::function<void(const NativeItem&)>& visit) = 0;

  /// Returns false unless the blob is there, and has the size of `into`.
  virtual bool read(uint64_t blob, std::span<std::byte> into) = 0;

  // The callers of the methods below make sure that only one process writes a relation's items.

  /// The key must be free.
  virtual void insert(const NativeItem& item, std::span<const std::byte> bytes) = 0;

  struct Removed {
    int64_t segment_bytes = 0;
    bool all = true;
  };

  /// Removes the first items, until they come to about `most_bytes`.
  virtual Removed remove(const NativeRange& range, uint64_t most_bytes) = 0;
};

/// The checksum that a label gives for an item's bytes.
inline uint64_t native_checksum(std::span<const std::byte> bytes) {
  return hash_bytes({reinterpret_cast<const char*>(bytes.data()), bytes.size()});
}

/// Whether `bytes`, which were read for `native`, are that segment of a chunk with so many rows.
inline bool is_intact(const NativeSegment& native, std::span<const std::byte> bytes, TypeKind kind,
                      uint32_t rows) {
  return native_checksum(bytes) == native.checksum &&
         is_valid_segment(bytes, native.text ? TypeKind::Other : kind, rows);
}

}  // namespace raw_fdw

#pragma once

// What the native tables hold of a file: its directory, its statistics, and segments as they lie in
// the arena. Each item's *label* is a sealed record with the checksum of its bytes.

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "cache/cache.h"
#include "scan/host.h"
#include "scan/native_store.h"

namespace raw_fdw {

/// It must change with these records and with the layout of segments. For values that have changed,
/// see Misreading.
inline constexpr uint32_t kNativeVersion = 1;

/// What a file's items are stored under, whatever its version. Those of another definition are
/// never met.
uint64_t native_stamp(const FileKey& key);

struct NativeDirectory {
  uint64_t settings = 0;  ///< As in FileKey.
  FileVersion version;    ///< Without its volume.
  std::vector<MarkedChunk> chunks;
  bool is_from_0_1 = false;  ///< Whether release 0.1 stored it.
};

struct LabelledSegment {
  NativeSegment segment;
  ZoneMap zone;
  bool is_from_0_1 = false;

  /// Null for text, whose zone map says nothing about the values.
  const ZoneMap* zone_of_values() const { return segment.text ? nullptr : &zone; }
};

/// Which of the items that release 0.1 stored of a file may be wrong.
struct Misreading {
  enum class Values { None, Nulls, Any };

  bool whole_file = false;
  std::vector<Values> columns{};  ///< It may be shorter than the table.

  bool affects(uint32_t column, const ZoneMap& zone) const;
};

/// A file's items in a store. What cannot be verified counts as absent.
class NativeFile {
 public:
  NativeFile(NativeStore& store, const FileKey& key)
      : store_(store), relation_(key.table.relation), stamp_(native_stamp(key)) {}

  NativeRange all() const { return {relation_, stamp_}; }
  NativeKey key(int32_t column, uint32_t chunk = 0) const {
    return {relation_, stamp_, column, chunk};
  }

  std::optional<NativeDirectory> directory() const;
  std::optional<LoadStatistics> statistics() const;
  std::optional<LabelledSegment> segment(uint32_t column, const MarkedChunk& chunk) const;
  /// The same of an item that was listed.
  static std::optional<LabelledSegment> segment(const NativeItem& item, const MarkedChunk& chunk);

  /// Calls `visit` with each item that is a segment, and with what it is if it is one of `chunks`.
  void list_segments(
      std::span<const MarkedChunk> chunks,
      const std::function<void(const NativeItem&, const std::optional<LabelledSegment>&)>& callback)
      const;

  /// Unless it is stored already, that also removes the segments of other chunks. Returns their
  /// bytes.
  int64_t replace_directory(const NativeDirectory& next, CachedFile& cached, Host& host) const;

  // These replace what is there.
  void put(const LoadStatistics& statistics) const;
  LabelledSegment put(uint32_t column, const MarkedChunk& chunk, std::span<const std::byte> segment,
                      bool text) const;

 private:
  std::optional<NativeItem> find(const NativeKey& key) const;
  template <typename Record>
  std::optional<Record> read_record(int32_t column, bool* is_from_0_1 = nullptr) const;
  template <typename Record>
  void put_record(int32_t column, Record record) const;

  NativeStore& store_;
  uint32_t relation_;
  uint64_t stamp_;
};

/// Enters what the store holds of a file in the cache, unless that has been done. It may be of
/// another version than `key`. If it meets an item of release 0.1, it calls `find_misreading` once,
/// and leaves out what may be wrong.
void restore_from_native(
    Cache cache, const FileKey& key, size_t columns, NativeStore& store,
    const std::function<Misreading()>& find_misreading = [] { return Misreading(); });

}  // namespace raw_fdw

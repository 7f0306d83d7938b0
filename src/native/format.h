#pragma once

// The native tables hold three kinds of item for a file: its directory, its statistics, and its
// segments, which are never compressed. Each item has a *label*, a sealed record that
// holds the checksum of the item's bytes.

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "cache/cache.h"
#include "scan/host.h"
#include "scan/native_store.h"

namespace raw_fdw {

/// The version of the stored format. Raise it whenever a stored record or the layout of segments
/// changes. Misreading handles the case in which only the parsed values have changed.
inline constexpr uint32_t kNativeVersion = 1;

/// Returns the stamp under which a file's items are stored. The stamp covers the format's version,
/// the table's definition and the file's path, but not the file's version.
uint64_t native_stamp(const FileKey& key);

struct NativeDirectory {
  uint64_t settings = 0;  ///< See FileKey::settings.
  FileVersion version;    ///< The volume is left out, since a restart may renumber it.
  std::vector<MarkedChunk> chunks;
  bool is_from_0_1 = false;  ///< Whether release 0.1 stored the directory.
};

/// A stored segment, as its verified label describes it.
struct LabelledSegment {
  NativeSegment segment;
  ZoneMap zone;
  bool is_from_0_1 = false;

  /// Returns null for a segment that is stored as text, whose zone map says nothing about the
  /// values.
  const ZoneMap* zone_of_values() const { return segment.text ? nullptr : &zone; }
};

/// Describes which of a file's items may be wrong if release 0.1 stored them.
struct Misreading {
  /// The segments of a column that may be wrong: none, those that have a NULL, or all.
  enum class Values { None, Nulls, Any };

  bool whole_file = false;
  std::vector<Values> columns{};  ///< By column. Columns beyond the end have Values::None.

  bool affects(uint32_t column, const ZoneMap& zone) const;
};

/// Reads and writes the items of one file. An item whose label or record fails verification counts
/// as absent.
class NativeFile {
 public:
  NativeFile(NativeStore& store, const FileKey& key)
      : store_(store), relation_(key.table.relation), stamp_(native_stamp(key)) {}

  NativeRange all() const { return {relation_, stamp_}; }
  NativeKey key(int32_t column, uint32_t chunk = 0) const {
    return {relation_, stamp_, column, chunk};
  }

  std::optional<NativeDirectory> directory() const;
  std::optional<CostStatistics> statistics() const;
  std::optional<LabelledSegment> segment(uint32_t column, const MarkedChunk& chunk) const;
  /// Verifies the label of an item that the store has listed, and returns the segment of `chunk`
  /// that the label describes.
  static std::optional<LabelledSegment> segment(const NativeItem& item, const MarkedChunk& chunk);

  /// Calls `callback` for each stored segment of the file. The second argument is absent unless the
  /// item's label is valid for one of `chunks`.
  void list_segments(
      std::span<const MarkedChunk> chunks,
      const std::function<void(const NativeItem&, const std::optional<LabelledSegment>&)>& callback)
      const;

  /// Stores `next` as the file's directory, and removes the segments that belong to none of its
  /// chunks. If there was no valid directory, removes all segments. Returns the bytes of the
  /// removed segments. Does nothing if `next` is already stored.
  int64_t replace_directory(const NativeDirectory& next, CachedFile& cached, Host& host) const;

  // Both overloads replace any item that has the same key.
  void put(const CostStatistics& statistics) const;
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

/// Enters a file's stored items in the cache, unless that has been done. The items may belong to
/// another version of the file than `key` names. On meeting an item of release 0.1, calls
/// `find_misreading`, at most once, and leaves out the items that may be wrong.
void restore_from_native(
    Cache cache, const FileKey& key, size_t columns, NativeStore& store,
    const std::function<Misreading()>& find_misreading = [] { return Misreading(); });

}  // namespace raw_fdw

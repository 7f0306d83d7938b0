#include "native/format.h"

#include <algorithm>

#include "base/sealed_record.h"
#include "scan/table.h"

namespace raw_fdw {
namespace {

static_assert(sizeof(SegmentHeader) == 104, "another layout needs another kNativeVersion");

struct Label {
  static constexpr uint32_t kVersion = kNativeVersion;

  uint64_t checksum = 0;
  ZoneMap zone{};
  bool is_from_0_1 = false;  ///< Not stored: unseal_label() sets it from the seal.

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(checksum, zone.min, zone.max, zone.values, zone.nulls, zone.deferred, zone.scale,
          zone.mixed_scales, zone.has_sum, zone.sum);
  }
};

struct DirectoryRecord : NativeDirectory {
  static constexpr uint32_t kVersion = kNativeVersion;

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(settings, version, chunks);
  }
};

struct StatisticsRecord : CostStatistics {
  static constexpr uint32_t kVersion = kNativeVersion;

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(file, columns);
  }
};

uint64_t hash_of(std::initializer_list<uint64_t> words) {
  return hash_bytes({reinterpret_cast<const char*>(words.begin()), 8 * words.size()});
}

/// Returns the hash that a label is sealed with. The hash ties the label to its item and to the
/// content of the chunk. It leaves out the chunk's offset, so that the label stays valid when the
/// chunk moves within the file.
uint64_t label_context(const NativeItem& item, const MarkedChunk& chunk = {}) {
  const ChunkExtent& extent = chunk.extent;
  return hash_of({item.key.stamp, static_cast<uint64_t>(item.key.column), item.key.chunk, item.blob,
                  item.bytes, item.rows, item.text ? 1U : 0, extent.begin == 0 ? 1U : 0,
                  extent.end - extent.begin, extent.rows, extent.checksum, chunk.marks.context});
}

/// Release 0.1 sealed its labels with the context itself. Adding 1 lets unseal_label() tell that
/// release's items from later ones.
std::string seal_label(const Label& label, uint64_t context) { return seal(label, context + 1); }

std::optional<Label> unseal_label(const NativeItem& item, const MarkedChunk& chunk = {}) {
  const uint64_t context = label_context(item, chunk);
  std::optional<Label> label = unseal<Label>(item.label, context + 1);
  if (label) return label;
  label = unseal<Label>(item.label, context);
  if (label) label->is_from_0_1 = true;
  return label;
}

NativeSegment segment_of(const NativeItem& item, const Label& label) {
  return {.blob = item.blob, .checksum = label.checksum, .bytes = item.bytes, .text = item.text};
}

/// Stores `bytes` in place of any item with the same key. Returns `item` with its blob, size and
/// label filled in.
NativeItem replace_item(NativeStore& store, NativeItem item, const Label& label,
                        const MarkedChunk& chunk, std::span<const std::byte> bytes) {
  store.remove(NativeRange::of(item.key), UINT64_MAX);
  item.blob = random_word() | 1;
  item.bytes = bytes.size();
  item.label = seal_label(label, label_context(item, chunk));
  store.insert(item, bytes);
  return item;
}

bool is_contiguous(const NativeDirectory& directory) {
  uint64_t end = 0;
  for (const MarkedChunk& marked : directory.chunks) {
    const ChunkExtent& chunk = marked.extent;
    if (chunk.begin != end || chunk.end <= end || chunk.rows > kMaxChunkRows) return false;
    end = chunk.end;
  }
  return true;
}

}  // namespace

uint64_t native_stamp(const FileKey& key) {
  return hash_of({kNativeVersion, key.definition, key.path});
}

bool Misreading::affects(uint32_t column, const ZoneMap& zone) const {
  const Values wrong = column < columns.size() ? columns[column] : Values::None;
  return whole_file || wrong == Values::Any || (wrong == Values::Nulls && zone.nulls != 0);
}

std::optional<NativeItem> NativeFile::find(const NativeKey& key) const {
  std::optional<NativeItem> found;
  store_.list(NativeRange::of(key), [&found](const NativeItem& item) { found = item; });
  return found;
}

template <typename Record>
std::optional<Record> NativeFile::read_record(int32_t column, bool* is_from_0_1) const {
  const std::optional<NativeItem> item = find(key(column));
  const std::optional<Label> label = item ? unseal_label(*item) : std::nullopt;
  if (!item || !label) return std::nullopt;
  if (is_from_0_1 != nullptr) *is_from_0_1 = label->is_from_0_1;
  std::string bytes(item->bytes, '\0');
  if (!store_.read(item->blob, std::as_writable_bytes(std::span(bytes)))) return std::nullopt;
  return unseal<Record>(bytes, stamp_);
}

template <typename Record>
void NativeFile::put_record(int32_t column, Record record) const {
  const std::string sealed = seal(std::move(record), stamp_);
  const std::span<const std::byte> bytes = std::as_bytes(std::span(sealed));
  replace_item(store_, {.key = key(column)}, {.checksum = native_checksum(bytes)}, {}, bytes);
}

std::optional<NativeDirectory> NativeFile::directory() const {
  bool is_from_0_1 = false;
  std::optional<NativeDirectory> found =
      read_record<DirectoryRecord>(NativeKey::kDirectory, &is_from_0_1);
  if (found) found->is_from_0_1 = is_from_0_1;
  return found;
}

std::optional<CostStatistics> NativeFile::statistics() const {
  return read_record<StatisticsRecord>(NativeKey::kStatistics);
}

int64_t NativeFile::replace_directory(const NativeDirectory& next, CachedFile& cached,
                                      Host& host) const {
  const std::optional<NativeDirectory> stored = directory();
  const auto same = [](const MarkedChunk& a, const MarkedChunk& b) {
    return a.id == b.id && a.extent == b.extent;
  };
  if (stored && !stored->is_from_0_1 && stored->settings == next.settings &&
      stored->version == next.version && std::ranges::equal(stored->chunks, next.chunks, same))
    return 0;

  // If the directory is missing or damaged, the segments may be damaged too, so all are dropped.
  const size_t columns_to_forget = stored ? 0 : cached.workload().cost_statistics().columns.size();
  for (uint32_t column = 0; column < columns_to_forget; ++column) cached.native().forget(column);
  std::vector<NativeKey> stale;
  list_segments(next.chunks,
                [&](const NativeItem& item, const std::optional<LabelledSegment>& found) {
                  if (!found || !stored) stale.push_back(item.key);
                });
  int64_t bytes = 0;
  for (const NativeKey& old : stale) {
    host.check_interrupts();
    bytes += store_.remove(NativeRange::of(old), UINT64_MAX).segment_bytes;
  }
  put_record(NativeKey::kDirectory, DirectoryRecord{next});
  return bytes;
}

void NativeFile::put(const CostStatistics& statistics) const {
  put_record(NativeKey::kStatistics, StatisticsRecord{statistics});
}

std::optional<LabelledSegment> NativeFile::segment(const NativeItem& item,
                                                   const MarkedChunk& chunk) {
  const std::optional<Label> label = unseal_label(item, chunk);
  if (!label || !is_valid_zone_map(label->zone, chunk.extent.rows)) return std::nullopt;
  return LabelledSegment{segment_of(item, *label), label->zone, label->is_from_0_1};
}

std::optional<LabelledSegment> NativeFile::segment(uint32_t column,
                                                   const MarkedChunk& chunk) const {
  const std::optional<NativeItem> item = find(key(static_cast<int32_t>(column), chunk.id));
  return item ? segment(*item, chunk) : std::nullopt;
}

void NativeFile::list_segments(
    std::span<const MarkedChunk> chunks,
    const std::function<void(const NativeItem&, const std::optional<LabelledSegment>&)>& callback)
    const {
  std::vector<MarkedChunk> by_id(chunks.begin(), chunks.end());
  std::ranges::sort(by_id, {}, &MarkedChunk::id);
  store_.list(all(), [&](const NativeItem& item) {
    if (item.key.column < 0) return;
    const auto chunk = std::ranges::lower_bound(by_id, item.key.chunk, {}, &MarkedChunk::id);
    callback(item, chunk != by_id.end() && chunk->id == item.key.chunk ? segment(item, *chunk)
                                                                       : std::nullopt);
  });
}

LabelledSegment NativeFile::put(uint32_t column, const MarkedChunk& chunk,
                                std::span<const std::byte> segment, bool text) const {
  const Label label{native_checksum(segment), Segment(segment.data()).zone()};
  const NativeItem item{
      .key = key(static_cast<int32_t>(column), chunk.id), .rows = chunk.extent.rows, .text = text};
  return {segment_of(replace_item(store_, item, label, chunk, segment), label), label.zone};
}

void restore_from_native(Cache cache, const FileKey& key, size_t columns, NativeStore& store,
                         const std::function<Misreading()>& find_misreading) {
  if (cache.is_restored(key)) return;
  std::optional<Misreading> known;
  const auto misreading = [&]() -> const Misreading& {
    return known ? *known : known.emplace(find_misreading());
  };
  const NativeFile native(store, key);
  const std::optional<NativeDirectory> directory = native.directory();
  if (!directory || directory->settings != key.settings || !is_contiguous(*directory) ||
      (directory->is_from_0_1 && misreading().whole_file)) {
    return cache.end_restoring(key);
  }
  std::optional<CostStatistics> statistics = native.statistics();

  FileKey stored = key;
  stored.version = directory->version.on_volume(key.version.volume());
  CachedFile cached = cache.open_to_restore(stored);
  cached.directory().restore(stored.version, directory->chunks, key.path != kSynopsisPath);
  if (statistics && statistics->columns.size() <= columns)
    cached.workload().restore_statistics(*statistics);
  native.list_segments(cached.directory().marked_chunks(),
                       [&](const NativeItem& item, const std::optional<LabelledSegment>& found) {
                         const auto column = static_cast<uint32_t>(item.key.column);
                         if (!found || column >= columns) return;
                         if (found->is_from_0_1 && misreading().affects(column, found->zone))
                           return;
                         cached.native().keep(item.key.chunk, column, found->segment,
                                              found->zone_of_values());
                       });
  cache.end_restoring(key);
}

}  // namespace raw_fdw

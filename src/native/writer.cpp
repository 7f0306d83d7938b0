#include "native/writer.h"

#include "column/compressed_segment.h"

namespace raw_fdw {

NativeWriter::NativeWriter(const FileKey& key, const Table& table, std::shared_ptr<const File> file,
                           const ScanSettings& settings, Cache cache, Host& host,
                           NativeStore& store)
    : key_(key),
      table_(table),
      file_(std::move(file)),
      settings_(in_background(settings, key)),
      host_(host),
      store_(store),
      native_(store, key),
      cached_(cache.open_in_background(key)),
      scan_(table, file_, verification_, settings_, cache, host),
      reader_(scan_.file_scan().file().source->make_reader(host)) {}

std::vector<KnownChunk> NativeWriter::start(int64_t& room) {
  if (file_->version() != key_.version || !cached_.directory().is_complete()) return {};
  while (!cached_.directory().is_settled() && scan_.next() != nullptr) {
  }
  scan_.finish();
  NativeDirectory directory{key_.settings, key_.version.on_volume(0),
                            cached_.directory().marked_chunks()};
  std::vector<KnownChunk> chunks = cached_.directory().chunks();
  CostStatistics statistics = cached_.workload().cost_statistics();
  statistics.keep_columns(table_.base_columns());
  // The cache may drop the file entry at any time. If the entry is still complete now, the copies
  // above are complete too.
  if (!cached_.directory().is_settled() ||
      directory.chunks.size() != cached_.directory().totals().chunks)
    return {};
  marked_chunks_ = directory.chunks;

  room += native_.replace_directory(directory, cached_, host_);
  native_.put(statistics);
  return chunks;
}

bool NativeWriter::write(const KnownChunk& chunk, std::span<const ColumnToStore> columns,
                         int64_t& room) {
  host_.run_interruptibly([&] {
    pending_.clear();
    for (const ColumnToStore& column : columns) queue_if_missing(chunk, column, room);
    read_pending_from_file(chunk);
  });
  for (PendingSegment& pending : pending_) {
    std::span<const std::byte> bytes;
    if (pending.cached && pending.cached.is_compressed()) {
      const CompressedSegment compressed(pending.cached.bytes());
      bytes_.resize(compressed.plain_size());
      compressed.decompress(bytes_.data());
      bytes = bytes_;
    } else if (pending.cached) {
      bytes = {pending.cached.bytes(), pending.cached.size()};
    } else {
      bytes_.resize(pending.builder->seal());
      pending.builder->write(bytes_.data());
      bytes = bytes_;
    }
    const int64_t growth = std::ssize(bytes) - pending.replaced_bytes;
    if (growth > std::max<int64_t>(room, 0)) return false;
    room -= growth;
    const LabelledSegment stored =
        native_.put(pending.column, marked_chunks_[chunk.position], bytes, pending.text);
    cached_.native().keep(chunk.id, pending.column, stored.segment, stored.zone_of_values());
    ++segments_written_;
  }
  pending_.clear();
  return true;
}

/// Adds the segment to `pending_` unless the store has it in an acceptable form. A stored text
/// segment is parsed from the store, which spares reading the file.
void NativeWriter::queue_if_missing(const KnownChunk& chunk, const ColumnToStore& column,
                                    int64_t& room) {
  SlotLookup slot = cached_.blocks().look_up(chunk.id, column.number);
  if (slot.native && (!slot.native.text || column.as_text)) return;
  std::optional<LabelledSegment> stored =
      native_.segment(column.number, marked_chunks_[chunk.position]);
  const bool is_known = stored && slot.native.blob == stored->segment.blob;
  // A segment of release 0.1 is kept only if restore_from_native() has checked it and entered it in
  // the cache.
  if (stored && (is_known ? slot.native.damaged : stored->is_from_0_1)) stored.reset();
  if (stored && (!stored->segment.text || column.as_text)) {
    return cached_.native().keep(chunk.id, column.number, stored->segment,
                                 stored->zone_of_values());
  }

  if (!stored) {
    const NativeKey key = native_.key(static_cast<int32_t>(column.number), chunk.id);
    room += store_.remove(NativeRange::of(key), UINT64_MAX).segment_bytes;
  }

  const ColumnType& type = table_.types[column.number];
  const bool text = column.as_text && !slot.pin && type.kind != TypeKind::Other;
  PendingSegment& pending = pending_.emplace_back(
      PendingSegment{column.number, text, stored ? stored->segment.bytes : 0, std::move(slot.pin)});
  if (pending.cached) return;
  pending.builder =
      std::make_unique<SegmentBuilder>(text ? ColumnType() : type, settings_.decoder.simd);
  if (!stored) return;
  bytes_.resize(stored->segment.bytes);
  if (store_.read(stored->segment.blob, bytes_) &&
      is_intact(stored->segment, bytes_, type.kind, chunk.extent.rows)) {
    pending.builder->append_texts_of(Segment(bytes_.data()));
  }
}

/// Reads the file to fill the builders that are still empty. Throws if the chunk has changed.
void NativeWriter::read_pending_from_file(const KnownChunk& chunk) {
  std::vector<ColumnTarget> targets;
  for (const PendingSegment& pending : pending_) {
    if (pending.builder && pending.builder->rows() == 0) {
      targets.push_back({pending.column, pending.builder.get()});
    }
  }
  if (targets.empty()) return;
  const ChunkExtent found = reader_->read_again({.begin = chunk.extent.begin,
                                                 .limit = chunk.extent.end,
                                                 .first_line = chunk.first_line,
                                                 .targets = targets});
  if (found == chunk.extent) return;
  cached_.drop();
  throw file_->changed_error();
}

}  // namespace raw_fdw

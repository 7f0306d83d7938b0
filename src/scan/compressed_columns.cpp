// The part of ColumnLoader that compresses the text of cached segments, and reads it again.

#include <algorithm>
#include <cstring>

#include "scan/column_loader.h"
#include "tuner/compression_policy.h"

namespace raw_fdw {
namespace {

/// Only the chunks of a query's own pass change their form, so that no slice of an index pays.
bool may_change_form(const ChunkTask& task) {
  return task.pass != nullptr && task.file->cache && !task.file->settings.background;
}

bool has_compressible_text(std::span<const std::byte> segment, TypeKind kind) {
  return is_text_worth_compressing(compressible_text(segment, kind).size(), segment.size());
}

bool may_stay_plain(const ScannedFile& file) {
  return has_ample_room(file.settings.text_compression, file.cache.blocks().free_share());
}

/// Notes the share, so that later scans need not compress to learn it.
bool note_saving(ChunkTask& task, uint32_t column, size_t compressed_bytes, size_t plain_bytes) {
  const uint8_t share = compressed_share(compressed_bytes, plain_bytes);
  if (task.state.id) task.file->cache.blocks().note_compressed_share(*task.state.id, column, share);
  task.state.changed_form = true;
  return saves_enough(share);
}

void use_segment(ChunkTask& task, uint32_t column, const std::byte* bytes) {
  task.blocks[column].bytes = bytes;
  task.chunk.columns[column] = {Segment(bytes)};
}

}  // namespace

bool ColumnLoader::wants_compressed(const ChunkTask& task, uint32_t column) {
  const ScannedFile& file = *task.file;
  const SlotLookup& slot = task.blocks[column].cached;
  // The screen, and the segments of a synopsis, are read where they lie.
  return !has_keys(file.table.types[column].kind) && may_change_form(task) &&
         column != file.table.screen && !file.table.is_synopsis &&
         saves_enough(slot.compressed_share) &&
         should_compress(file.settings.text_compression, file.cache.blocks().shortages(),
                         slot.previous_use);
}

void ColumnLoader::use_cached(ChunkTask& task, uint32_t column) {
  BlockBuffer& block = task.blocks[column];
  if (block.cached.pin.is_compressed()) {
    block.pending = BlockBuffer::Pending::Decompression;
    return;
  }
  use_segment(task, column, block.cached.pin.bytes());
  if (wants_compressed(task, column)) block.pending = BlockBuffer::Pending::Compression;
}

void ColumnLoader::finish_cached(ChunkTask& task, std::span<const RowIndex> rows) {
  // Compressing would slow a query that wants only a few rows by far.
  const bool wants_many = rows.empty() || 16 * rows.size() >= task.chunk.extent.rows;
  for (const uint32_t column : task.held_columns) {
    switch (std::exchange(task.blocks[column].pending, BlockBuffer::Pending::Nothing)) {
      case BlockBuffer::Pending::Nothing: break;
      case BlockBuffer::Pending::Decompression: decompress(task, column, rows); break;
      case BlockBuffer::Pending::Compression:
        if (wants_many) compress_cached(task, column);
        break;
    }
  }
}

void ColumnLoader::decompress(ChunkTask& task, uint32_t column, std::span<const RowIndex> rows) {
  cancellation_.check();
  BlockBuffer& block = task.blocks[column];
  const CompressedSegment compressed(block.cached.pin.bytes());
  ++task.state.segments_decompressed;
  if (!rows.empty() && !derives_whole_from(task, column, rows.size()) &&
      compressed.prefers_fetching(rows))
    return fetch_compressed(task, column, rows);
  if (restore_plain(task, column)) return;
  block.own.resize(compressed.plain_size());
  compressed.decompress(block.own.data());
  use_segment(task, column, block.own.data());
}

void ColumnLoader::fetch_compressed(ChunkTask& task, uint32_t column,
                                    std::span<const RowIndex> rows) {
  BlockBuffer& block = task.blocks[column];
  if (!fetch_builder_)
    fetch_builder_ = std::make_unique<SegmentBuilder>(CompressedSegment::kFetchedType);
  fetch_builder_->clear();
  CompressedSegment(block.cached.pin.bytes()).fetch(rows, *fetch_builder_, fetched_text_);
  block.own.resize(fetch_builder_->seal());
  fetch_builder_->write(block.own.data());
  use_segment(task, column, block.own.data());
  block.fetched_rows.clear();
  block.fetched_rows.append(rows.data(), rows.size());
  task.chunk.columns[column].fetched = block.fetched_rows;
}

bool ColumnLoader::restore_plain(ChunkTask& task, uint32_t column) {
  const ScannedFile& file = *task.file;
  const BlockCache blocks = file.cache.blocks();
  SlotLookup& slot = task.blocks[column].cached;
  if (!may_change_form(task) ||
      !should_restore_plain(file.settings.text_compression, blocks.shortages(), slot.previous_use,
                            file.cache.tick())) {
    return false;
  }
  const CompressedSegment compressed(slot.pin.bytes());
  Pin plain = blocks.allocate_spare(compressed.plain_size());
  if (!plain) return false;
  compressed.decompress(plain.bytes());
  blocks.discard(slot.pin);
  slot.pin = std::move(plain);
  blocks.keep(task.state.id.value(), column, slot.pin, nullptr);
  use_segment(task, column, slot.pin.bytes());
  task.state.changed_form = true;
  return true;
}

size_t ColumnLoader::seal_compressed(ChunkTask& task, uint32_t column) {
  cancellation_.check();
  if (!compressor_) compressor_ = std::make_unique<SegmentCompressor>();
  const Buffer<std::byte>& plain = task.blocks[column].own;
  const size_t size = compressor_->seal(plain, task.file->table.types[column].kind);
  return note_saving(task, column, size, plain.size()) ? size : 0;
}

void ColumnLoader::write_compressed(ChunkTask& task, const Pin& pin) const {
  compressor_->write(pin.bytes());
  pin.mark_compressed();
  ++task.state.segments_compressed;
}

void ColumnLoader::compress_cached(ChunkTask& task, uint32_t column) {
  BlockBuffer& block = task.blocks[column];
  Pin& pin = block.cached.pin;
  if (!has_compressible_text({pin.bytes(), pin.size()}, task.file->table.types[column].kind) ||
      may_stay_plain(*task.file)) {
    return;
  }
  block.own.clear();
  block.own.append(pin.bytes(), pin.size());
  const size_t size = seal_compressed(task, column);
  if (size == 0) return;

  // The plain block goes first, since the arena may have no other room.
  use_segment(task, column, block.own.data());
  const BlockCache blocks = task.file->cache.blocks();
  blocks.discard(pin);
  pin = {};
  pin = blocks.allocate(size, block.cached.previous_use);
  if (pin) write_compressed(task, pin);
  blocks.keep(task.state.id.value(), column, pin, nullptr);
}

bool ColumnLoader::compress_into_arena(ChunkTask& task, uint32_t column) {
  BlockBuffer& block = task.blocks[column];
  Pin& pin = block.cached.pin;
  const size_t expected =
      expected_compressed_bytes(block.own.size(), block.cached.compressed_share);
  // A trial allocation spares the work of compressing what the arena will not take.
  allocate(*task.file, block, expected);
  if (!pin) return true;
  pin = {};
  const size_t size = seal_compressed(task, column);
  if (size == 0) return false;
  allocate(*task.file, block, size);
  if (pin) write_compressed(task, pin);
  return true;
}

void ColumnLoader::copy_to_arena(ChunkTask& task, uint32_t column) {
  const ScannedFile& file = *task.file;
  BlockBuffer& block = task.blocks[column];
  const Pin& pin = block.cached.pin;
  use_segment(task, column, block.own.data());
  const bool may_compress = wants_compressed(task, column) &&
                            has_compressible_text(block.own, file.table.types[column].kind);
  // Even ample room may have no gap for the plain segment.
  if (!may_compress || may_stay_plain(file)) {
    allocate(file, block, block.own.size());
    if (!pin && may_compress) compress_into_arena(task, column);
  } else if (!compress_into_arena(task, column)) {
    allocate(file, block, block.own.size());
  }
  if (!pin || pin.is_compressed()) return;
  std::memcpy(pin.bytes(), block.own.data(), block.own.size());
  use_segment(task, column, pin.bytes());
}

}  // namespace raw_fdw

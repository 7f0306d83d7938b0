#include "cache/cache.h"

#include <mutex>

#include "cache/store.h"

namespace raw_fdw {
namespace {

FileSummary summarize(const shared::FileEntry& file) {
  FileSummary summary{
      .key = file.key, .chunks = file.chunks.size, .bytes = file.covered(), .rows = file.rows};
  for (const shared::Column& column : file.columns.span()) {
    summary.columns.push_back({column.cached_chunks, column.sketch ? column.sketch->rows : 0,
                               column.sketch ? column.sketch->deferred : 0});
  }
  return summary;
}

void add_slot(FileReport& report, const shared::Slot& slot) {
  const uint64_t bytes = slot.item ? slot.item->bytes : 0;
  if (slot.number == kPositionalMapSlot) {
    report.map_bytes += bytes;
    return;
  }
  if (slot.number >= report.columns.size()) report.columns.resize(slot.number + 1);
  ColumnReport& column = report.columns[slot.number];
  column.bytes += bytes;
  column.cached_chunks += slot.item ? 1 : 0;
  if (slot.zone) {
    ++column.zone_maps;
    column.deferred_values += slot.zone->deferred;
  }
}

}  // namespace

Cache Cache::create(std::span<std::byte> region) { return Cache(shared::Store::create(region)); }

Cache Cache::attach(std::byte* region) { return Cache(reinterpret_cast<shared::Store*>(region)); }

CachedFile Cache::open(const FileKey& key) {
  const std::lock_guard lock(*store_);
  return {store_, store_->open_file(key), store_->next_tick()};
}

void Cache::forget(TableId table) {
  const std::lock_guard lock(*store_);
  if (shared::FileEntry* file = store_->find_file(table)) store_->drop_file(*file);
}

std::vector<FileKey> Cache::files() const {
  const std::lock_guard lock(*store_);
  std::vector<FileKey> keys;
  for (const shared::FileEntry& file : store_->files()) keys.push_back(file.key);
  return keys;
}

std::optional<FileSummary> Cache::summary(TableId table) const {
  const std::lock_guard lock(*store_);
  const shared::FileEntry* file = store_->find_file(table);
  return file != nullptr ? std::optional(summarize(*file)) : std::nullopt;
}

std::optional<FileReport> Cache::report(TableId table) const {
  const std::lock_guard lock(*store_);
  const shared::FileEntry* file = store_->find_file(table);
  if (file == nullptr) return std::nullopt;
  FileReport report{summarize(*file), 0, {}};
  for (const auto& chunk : file->chunks.span()) {
    for (const shared::Slot& slot : chunk->slots.span()) add_slot(report, slot);
  }
  return report;
}

MemoryReport Cache::memory() const {
  const std::lock_guard lock(*store_);
  return store_->memory();
}

std::unique_ptr<ColumnSketch> Cache::sketch(const FileKey& key, uint32_t column) const {
  const std::lock_guard lock(*store_);
  const shared::FileEntry* file = store_->find_file(key.table);
  const ColumnSketch* found = file != nullptr && file->key == key ? file->sketch(column) : nullptr;
  return found != nullptr ? std::make_unique<ColumnSketch>(*found) : nullptr;
}

CoreBudget& Cache::cores() const { return store_->cores(); }

}  // namespace raw_fdw

// The methods of Cache that copy its state into reports.

#include "cache/reports.h"

#include <algorithm>
#include <bit>
#include <mutex>

#include "cache/cache.h"
#include "cache/store.h"

namespace raw_fdw {
namespace {

/// Requires the store's mutex, and takes the entry's.
FileSummary summarize(const shared::FileEntry& file) {
  const std::lock_guard lock(file.mutex);
  FileSummary summary{*file.directory, file.key};
  if (file.queries > 1) summary.idle_time = file.since_query.elapsed();
  summary.unread_versions = file.unread_versions;
  summary.has_changed = file.changes != 0;
  summary.columns.reserve(file.columns.size);
  for (const shared::Column& column : file.columns.span()) {
    ColumnSummary& added = summary.columns.emplace_back();
    added.cached_chunks = column.cached_chunks;
    added.native_chunks = column.native_chunks;
    added.zone_maps = column.zone_maps;
    added.queries = column.workload.queries;
    if (column.sketch) {
      added.sketched_rows = column.sketch->rows;
      added.deferred_values = column.sketch->deferred;
    }
    for (size_t keying = 0; keying < kKeyings; ++keying) {
      const bool indexed = column.indexes.at(keying).current != nullptr;
      added.indexed |= indexed;
      added.index_in_demand.at(keying) = column.workload.index_demands.at(keying).since != kNever;
      added.wants_index.at(keying) = indexed || added.index_in_demand.at(keying);
    }
  }
  return summary;
}

void add_slot(FileReport& report, const shared::Slot& slot) {
  const uint64_t bytes = slot.block ? slot.block->bytes : 0;
  if (slot.number == kPositionalMapSlot) {
    report.map_bytes += bytes;
    return;
  }
  if (slot.number >= report.columns.size()) report.columns.resize(slot.number + 1);
  ColumnReport& column = report.columns[slot.number];
  column.bytes += bytes;
  column.cached_chunks += slot.block ? 1 : 0;
  column.partition_bytes += slot.partitions ? slot.partitions->bytes : 0;
  if (slot.zone) {
    ++column.zone_maps;
    column.deferred_values += slot.zone->deferred;
  }
}

template <typename Visitor>
void for_each_index(const shared::FileEntry& file, Visitor visit) {
  for (const shared::Column& column : file.columns.span()) {
    for (const shared::IndexPair& pair : column.indexes) {
      if (pair.current) visit(*pair.current);
      if (pair.successor) visit(*pair.successor);
    }
  }
}

}  // namespace

std::optional<FileSummary> Cache::summary(TableId table, uint64_t path) const {
  const std::lock_guard lock(*store_);
  const shared::FileEntry* file = store_->find_file(table, path);
  return file != nullptr ? std::optional(summarize(*file)) : std::nullopt;
}

std::optional<FileReport> Cache::report(const FileKey& key) const {
  const std::lock_guard lock(*store_);
  const shared::FileEntry* file = store_->find_file(key);
  if (file == nullptr) return std::nullopt;
  FileReport report{summarize(*file), 0, {}};
  for (const shared::ChunkById& known : file->chunks.span()) {
    for (const shared::Slot& slot : known.chunk->slots.span()) add_slot(report, slot);
  }
  for_each_index(*file, [&report](const shared::Item& index) {
    report.columns.resize(std::max<size_t>(report.columns.size(), index.slot + 1));
    report.columns[index.slot].index_bytes += index.bytes;
  });
  return report;
}

MemoryReport Cache::memory() const {
  const std::lock_guard lock(*store_);
  return store_->memory();
}

std::unique_ptr<ColumnSketch> Cache::sketch(const FileKey& key, uint32_t column) const {
  const std::lock_guard lock(*store_);
  const shared::FileEntry* file = store_->find_file(key);
  const ColumnSketch* found = file != nullptr ? file->sketch(column) : nullptr;
  return found != nullptr ? std::make_unique<ColumnSketch>(*found) : nullptr;
}

std::vector<IndexReport> Cache::indexes(const FileKey& key) const {
  std::vector<IndexReport> reports;  // Declared first, so no pin is released under a lock.
  const std::lock_guard lock(*store_);
  const shared::FileEntry* file = store_->find_file(key);
  if (file == nullptr) return reports;
  const std::lock_guard entry_lock(file->mutex);
  for_each_index(*file, [&](shared::Item& index) {
    IndexReport& report = reports.emplace_back();
    report.key = {index.slot, index.keying};
    report.pin = store_->pin(&index);
    report.bytes = index.bytes;
    report.exact_hits = index.usage.exact_hits;
    report.guessed = index.wanted_since == kGuessed;
    report.recent_uses = std::popcount(index.usage.history.as_of(store_->tick()));
  });
  return reports;
}

std::optional<KnownChunk> Cache::chunk_holding(const FileKey& key, uint64_t offset) const {
  const std::lock_guard lock(*store_);
  const shared::FileEntry* file = store_->find_file(key);
  if (file == nullptr || offset >= file->directory->bytes) return std::nullopt;
  return file->directory->known.span()[file->directory->first_from(offset + 1) - 1];
}

std::optional<SlotReport> Cache::slot(const FileKey& key, uint32_t position,
                                      uint32_t column) const {
  const std::lock_guard lock(*store_);
  const shared::FileEntry* file = store_->find_file(key);
  if (file == nullptr || position >= file->directory->chunks) return std::nullopt;
  const std::lock_guard entry_lock(file->mutex);
  SlotReport report;
  report.chunk = file->directory->known.span()[position];
  if (const shared::Slot* slot = file->slot(report.chunk.id, column)) {
    report.cached = slot->block != nullptr;
    report.loaded = static_cast<bool>(slot->native);
    report.zone = slot->zone;
    report.usage = slot->usage;
    if (const shared::Column* known = file->column(column))
      report.queries = known->workload.queries;
    report.partitions = store_->pin(slot->partitions.get());
  }
  return report;
}

}  // namespace raw_fdw

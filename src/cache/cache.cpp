#include "cache/cache.h"

#include <algorithm>
#include <mutex>

#include "cache/store.h"

namespace raw_fdw {
namespace {

FileSummary summarize(const shared::FileEntry& file) {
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
      const bool indexed = column.indexes.at(keying)[0] != nullptr;
      added.indexed |= indexed;
      added.index_in_demand.at(keying) = column.workload.index_demands.at(keying).since != kNever;
      added.wants_index.at(keying) = indexed || added.index_in_demand.at(keying);
    }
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
      for (const shared::Pointer<shared::Item>& index : pair) {
        if (index) visit(*index);
      }
    }
  }
}

}  // namespace

Cache Cache::create(std::span<std::byte> region) { return Cache(shared::Store::create(region)); }

Cache Cache::create(std::span<std::byte> region, const SparseFile& file) {
  return Cache(shared::Store::create(region, file));
}

Cache Cache::attach(std::byte* region) { return Cache(reinterpret_cast<shared::Store*>(region)); }

CachedFile Cache::open(const FileKey& key, std::optional<Tick> tick,
                       const ReusableChunks* succession) {
  const std::lock_guard lock(*store_);
  shared::Directory* directory = store_->open_directory(key, succession);
  if (directory != nullptr) store_->touch(*directory->file);
  return {store_, directory, tick ? *tick : store_->next_tick()};
}

std::optional<CachedFile> Cache::open_unchanged(const FileKey& key, std::optional<Tick> tick) {
  const std::lock_guard lock(*store_);
  const shared::FileEntry* file = store_->find_any_version(key);
  if (file != nullptr && file->key != key) return std::nullopt;
  shared::Directory* directory = store_->open_directory(key, nullptr);
  if (directory != nullptr) store_->touch(*directory->file);
  return CachedFile(store_, directory, tick ? *tick : store_->next_tick());
}

std::optional<PreviousChunks> Cache::heritage(const FileKey& key) const {
  const std::lock_guard lock(*store_);
  const shared::FileEntry* file = store_->find_any_version(key);
  if (file == nullptr) return std::nullopt;
  const shared::Directory& directory = *file->directory;
  PreviousChunks heritage{file->lineage, file->key.version, {}};
  heritage.chunks.reserve(file->chunks.size);
  for (const KnownChunk& chunk : directory.known.span()) {
    heritage.certain += chunk.trusted && heritage.certain == chunk.position ? 1 : 0;
    heritage.chunks.push_back({chunk.id, chunk.extent, file->chunk(chunk.id)->marks});
  }
  for (const MarkedChunk& lead : directory.leads.span()) {
    if (lead.extent.begin >= directory.bytes) heritage.chunks.push_back(lead);
  }
  return heritage;
}

Tick Cache::next_tick() {
  const std::lock_guard lock(*store_);
  return store_->next_tick();
}

CachedFile Cache::open_in_background(const FileKey& key, const ReusableChunks* succession) {
  const std::lock_guard lock(*store_);
  const shared::FileEntry* file =
      succession != nullptr ? store_->find_any_version(key) : store_->find_file(key);
  return {store_, file != nullptr ? store_->open_directory(key, succession) : nullptr, kNever};
}

CachedFile Cache::open_to_restore(const FileKey& key) {
  const std::lock_guard lock(*store_);
  const shared::FileEntry* file = store_->find_any_version(key);
  return {store_, store_->open_directory(file != nullptr ? file->key : key, nullptr), kNever};
}

bool Cache::is_restored(const FileKey& key) const {
  const std::lock_guard lock(*store_);
  const shared::FileEntry* file = store_->find_any_version(key);
  return file != nullptr && file->restored;
}

void Cache::end_restoring(const FileKey& key) {
  const std::lock_guard lock(*store_);
  if (shared::FileEntry* file = store_->find_any_version(key)) file->restored = true;
}

Tick Cache::tick() const {
  const std::lock_guard lock(*store_);
  return store_->tick();
}

void Cache::forget(TableId table, std::span<const uint64_t> kept) {
  constexpr int kStint = 256;
  for (uint64_t from = 0;;) {
    const std::lock_guard lock(*store_);
    for (int i = 0; i < kStint; ++i) {
      shared::FileEntry* file = store_->first_file_from(table, from);
      if (file == nullptr) return;
      from = file->key.path;
      if (!std::binary_search(kept.begin(), kept.end(), from)) store_->drop_file(*file);
      if (++from == 0) return;
    }
  }
}

std::vector<FileKey> Cache::files() const {
  const std::lock_guard lock(*store_);
  std::vector<FileKey> keys;
  for (const shared::FileEntry& file : store_->files()) keys.push_back(file.key);
  return keys;
}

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
  for (const shared::NamedChunk& named : file->chunks.span()) {
    for (const shared::Slot& slot : named.chunk->slots.span()) add_slot(report, slot);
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
  std::vector<IndexReport> reports;  // Its pins must not be released under the lock.
  const std::lock_guard lock(*store_);
  const shared::FileEntry* file = store_->find_file(key);
  if (file == nullptr) return reports;
  for_each_index(*file, [&](shared::Item& index) {
    IndexReport& report = reports.emplace_back();
    report.key = {index.slot, index.keying};
    report.pin = Pin::to(store_, &index);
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
  SlotReport report;
  report.chunk = file->directory->known.span()[position];
  if (const shared::Slot* slot = file->slot(report.chunk.id, column)) {
    report.cached = slot->item != nullptr;
    report.loaded = static_cast<bool>(slot->native);
    report.zone = slot->zone;
    report.usage = slot->usage;
    report.queries = file->column(column)->workload.queries;
    report.partitions = Pin::to(store_, slot->partitions.get());
  }
  return report;
}

CostRates& Cache::rates() const { return store_->rates(); }

CoreBudget& Cache::cores() const { return store_->cores(); }

}  // namespace raw_fdw

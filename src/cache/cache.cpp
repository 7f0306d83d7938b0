#include "cache/cache.h"

#include <algorithm>
#include <mutex>

#include "cache/store.h"

namespace raw_fdw {

Cache Cache::create(std::span<std::byte> region) { return Cache(shared::Store::create(region)); }

Cache Cache::create(std::span<std::byte> region, const SparseFile& file) {
  return Cache(shared::Store::create(region, file));
}

Cache Cache::attach(std::byte* region) { return Cache(reinterpret_cast<shared::Store*>(region)); }

CachedFile Cache::open(const FileKey& key, std::optional<Tick> tick,
                       const ReusableChunks* reusable) {
  const std::lock_guard lock(*store_);
  shared::Directory* directory = store_->open_directory(key, reusable);
  if (directory != nullptr) store_->note_use(*directory->file);
  return {store_, directory, tick ? *tick : store_->next_tick()};
}

std::optional<CachedFile> Cache::open_unchanged(const FileKey& key, std::optional<Tick> tick) {
  const std::lock_guard lock(*store_);
  const shared::FileEntry* file = store_->find_any_version(key);
  if (file != nullptr && file->key != key) return std::nullopt;
  shared::Directory* directory = store_->open_directory(key, nullptr);
  if (directory != nullptr) store_->note_use(*directory->file);
  return CachedFile(store_, directory, tick ? *tick : store_->next_tick());
}

std::optional<PreviousChunks> Cache::previous_chunks(const FileKey& key) const {
  const std::lock_guard lock(*store_);
  const shared::FileEntry* file = store_->find_any_version(key);
  if (file == nullptr) return std::nullopt;
  const shared::Directory& directory = *file->directory;
  PreviousChunks previous{file->id, file->key.version, {}};
  previous.chunks.reserve(file->chunks.size);
  for (const KnownChunk& chunk : directory.known.span()) {
    previous.trusted_prefix += chunk.trusted && previous.trusted_prefix == chunk.position ? 1 : 0;
    previous.chunks.push_back({chunk.id, chunk.extent, file->chunk(chunk.id)->marks});
  }
  for (const MarkedChunk& expected : directory.expected.span()) {
    if (expected.extent.begin >= directory.bytes) previous.chunks.push_back(expected);
  }
  return previous;
}

Tick Cache::next_tick() { return store_->next_tick(); }

CachedFile Cache::open_in_background(const FileKey& key, const ReusableChunks* reusable) {
  const std::lock_guard lock(*store_);
  const shared::FileEntry* file =
      reusable != nullptr ? store_->find_any_version(key) : store_->find_file(key);
  return {store_, file != nullptr ? store_->open_directory(key, reusable) : nullptr, kNever};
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

Tick Cache::tick() const { return store_->tick(); }

void Cache::forget(TableId table, std::span<const uint64_t> kept) {
  constexpr int kFilesPerLock = 256;
  for (uint64_t from = 0;;) {
    const std::lock_guard lock(*store_);
    for (int i = 0; i < kFilesPerLock; ++i) {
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

CostRates& Cache::rates() const { return store_->rates(); }

CoreBudget& Cache::cores() const { return store_->cores(); }

MemoryBudget& Cache::operator_memory() const { return store_->operator_memory(); }

}  // namespace raw_fdw

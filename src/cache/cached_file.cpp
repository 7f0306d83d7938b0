#include <algorithm>
#include <mutex>

#include "cache/cache.h"
#include "cache/store.h"

namespace raw_fdw {

using shared::Chunk;
using shared::Pointer;
using shared::Slot;

namespace {

/// The id of the first chunk that starts at or after `offset`, or the number of chunks.
ChunkId first_chunk_from(const shared::FileEntry& file, uint64_t offset) {
  const std::span<Pointer<Chunk>> chunks = file.chunks.span();
  const auto before = [offset](const Pointer<Chunk>& chunk) {
    return chunk->extent.begin < offset;
  };
  return std::partition_point(chunks.begin(), chunks.end(), before) - chunks.begin();
}

}  // namespace

Pin::~Pin() {
  if (item_ == nullptr) return;
  const std::lock_guard lock(*store_);
  store_->unpin(*item_);
}

std::byte* Pin::bytes() const { return reinterpret_cast<std::byte*>(item_ + 1); }

CachedFile::~CachedFile() {
  if (entry_ == nullptr) return;
  const std::lock_guard lock(*store_);
  store_->close_file(*entry_);
}

bool CachedFile::is_complete() const {
  if (entry_ == nullptr) return false;
  const std::lock_guard lock(*store_);
  return entry_->covered() == entry_->key.version.size;
}

std::optional<KnownChunk> CachedFile::chunk_from(uint64_t offset) const {
  if (entry_ == nullptr) return std::nullopt;
  const std::lock_guard lock(*store_);
  const ChunkId id = first_chunk_from(*entry_, offset);
  const Chunk* chunk = entry_->chunk(id);
  if (chunk == nullptr) return std::nullopt;
  return KnownChunk{id, chunk->extent, chunk->trusted};
}

std::optional<ChunkId> CachedFile::add_chunk(const ChunkExtent& extent, bool trusted) {
  if (entry_ == nullptr) return std::nullopt;
  const std::lock_guard lock(*store_);
  const ChunkId id = first_chunk_from(*entry_, extent.begin);
  if (const Chunk* chunk = entry_->chunk(id)) {
    if (chunk->extent == extent) return id;
    // Chunks end at the same places in every scan of the same bytes.
    store_->drop_file(*entry_);
    return std::nullopt;
  }
  if (entry_->dropped || extent.begin != entry_->covered() ||
      !store_->append_chunk(*entry_, extent, trusted)) {
    return std::nullopt;
  }
  return id;
}

void CachedFile::trust(ChunkId chunk) {
  const std::lock_guard lock(*store_);
  if (Chunk* found = entry_->chunk(chunk)) found->trusted = true;
}

std::optional<ZoneMap> CachedFile::zone(ChunkId chunk, uint32_t column) const {
  const std::lock_guard lock(*store_);
  const Chunk* found = entry_->chunk(chunk);
  const Slot* slot = found != nullptr ? found->find(column) : nullptr;
  return slot != nullptr ? slot->zone : std::nullopt;
}

SlotLookup CachedFile::look_up(ChunkId chunk, uint32_t slot) {
  const std::lock_guard lock(*store_);
  Chunk* found = entry_->chunk(chunk);
  const Slot* used = found != nullptr ? store_->use_slot(*found, slot, tick_) : nullptr;
  if (used == nullptr) return {};
  if (used->item) store_->pin(*used->item);
  return {Pin(store_, used->item.get()), used->previous_use, used->rent, used->sketched};
}

void CachedFile::add_rent(ChunkId chunk, uint32_t slot, uint32_t rent) {
  const std::lock_guard lock(*store_);
  const Chunk* found = entry_->chunk(chunk);
  if (Slot* used = found != nullptr ? found->find(slot) : nullptr) {
    used->rent += std::min(rent, UINT32_MAX - used->rent);
  }
}

Pin CachedFile::allocate(size_t bytes, Tick previous_use) {
  if (entry_ == nullptr) return {};
  const std::lock_guard lock(*store_);
  if (entry_->dropped) return {};
  return {store_, store_->make_item(bytes, {.now = tick_, .previous = previous_use})};
}

void CachedFile::keep(ChunkId chunk, uint32_t slot, const Pin& pin, const ZoneMap* zone) {
  const std::lock_guard lock(*store_);
  Chunk* found = entry_->chunk(chunk);
  Slot* used = found != nullptr ? store_->use_slot(*found, slot, tick_) : nullptr;
  if (used == nullptr) return;
  used->rent = 0;
  if (pin && !used->item) store_->insert(*pin.item_, *found, *used);
  if (zone != nullptr) used->zone = *zone;
}

std::optional<float> CachedFile::claim_for_sketch(ChunkId chunk, uint32_t column) {
  const std::lock_guard lock(*store_);
  const Chunk* found = entry_->chunk(chunk);
  Slot* slot = found != nullptr ? found->find(column) : nullptr;
  if (slot == nullptr || slot->sketched) return std::nullopt;
  const ColumnSketch* sketch = store_->use_sketch(*entry_, column);
  if (sketch == nullptr) return std::nullopt;
  slot->sketched = true;
  return sketch->threshold();
}

void CachedFile::add_to_sketch(uint32_t column, const ColumnSketch& part) {
  const std::lock_guard lock(*store_);
  if (ColumnSketch* sketch = entry_->sketch(column)) sketch->merge(part);
}

void CachedFile::drop() {
  if (entry_ == nullptr) return;
  const std::lock_guard lock(*store_);
  store_->drop_file(*entry_);
}

}  // namespace raw_fdw

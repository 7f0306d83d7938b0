#include "cache/file_entry.h"

#include <algorithm>
#include <span>
#include <utility>

namespace raw_fdw::shared {

void Slot::note_use(Tick now) {
  if (now <= last_use) return;
  previous_use = std::exchange(last_use, now);
  if (block) block->note_use(now);
}

Slot* Chunk::first_from(uint32_t number) const {
  return std::partition_point(slots.data.get(), slots.data.get() + slots.size,
                              [number](const Slot& slot) { return slot.number < number; });
}

Slot* Chunk::find(uint32_t number) const {
  Slot* slot = first_from(number);
  return slot != slots.data.get() + slots.size && slot->number == number ? slot : nullptr;
}

uint32_t Directory::first_from(uint64_t offset) const {
  const std::span<KnownChunk> all = known.span();
  const auto before = [offset](const KnownChunk& chunk) { return chunk.extent.begin < offset; };
  return std::partition_point(all.begin(), all.end(), before) - all.begin();
}

bool Directory::is_latest() const { return file->directory.get() == this; }

Chunk* FileEntry::chunk(ChunkId chunk_id) const {
  const std::span<ChunkById> all = chunks.span();
  if (chunk_id < all.size() && all[chunk_id].id == chunk_id) return all[chunk_id].chunk.get();
  const auto found = std::partition_point(
      all.begin(), all.end(), [chunk_id](const ChunkById& other) { return other.id < chunk_id; });
  return found != all.end() && found->id == chunk_id ? found->chunk.get() : nullptr;
}

bool FileEntry::keeps_changing() const {
  constexpr uint32_t kLeastChanges = 2;
  return changes >= kLeastChanges && since_change.elapsed() < kCalmTime;
}

void FileEntry::set_zone(Slot& slot, const std::optional<ZoneMap>& zone) const {
  Column& counts = columns.span()[slot.number];
  const auto count = [&](int sign) {
    counts.zone_maps += slot.zone ? sign : 0;
    counts.deferring_zone_maps += slot.zone && slot.zone->deferred != 0 ? sign : 0;
  };
  count(-1);
  slot.zone = zone;
  count(1);
}

void FileEntry::set_native(Slot& slot, const NativeSegment& segment) const {
  columns.span()[slot.number].native_chunks += (segment ? 1 : 0) - (slot.native ? 1 : 0);
  slot.native = segment;
}

}  // namespace raw_fdw::shared

#include "cache/chunk_directory.h"

#include <algorithm>
#include <mutex>

#include "cache/store.h"

namespace raw_fdw {

DirectoryTotals ChunkDirectory::totals() const {
  if (file_.entry == nullptr) return {};
  const std::lock_guard lock(file_.entry->mutex);
  return file_.entry->dropped ? DirectoryTotals() : *file_.directory;
}

std::optional<uint64_t> ChunkDirectory::end() const {
  const DirectoryTotals known = totals();
  return known.complete ? std::optional(known.bytes) : std::nullopt;
}

std::vector<KnownChunk> ChunkDirectory::chunks() const {
  if (file_.entry == nullptr) return {};
  std::vector<KnownChunk> found;
  const DirectoryTotals known = totals();
  found.reserve(known.chunks);
  shared::for_each_locked(file_.entry->mutex, known.chunks, [&](size_t position) {
    const KnownChunk& chunk = file_.directory->known.span()[position];
    if (!file_.entry->dropped && chunk.extent.rows != 0) found.push_back(chunk);
  });
  return found;
}

std::span<const KnownChunk> ChunkDirectory::view(const DirectoryTotals& totals,
                                                 std::vector<KnownChunk>& scratch) const {
  if (totals.is_settled()) return file_.directory->known.span();
  scratch.resize(totals.chunks);
  if (totals.chunks == 0) return scratch;
  shared::for_each_locked(file_.entry->mutex, totals.chunks,
                          [&](size_t i) { scratch[i] = file_.directory->known.span()[i]; });
  return scratch;
}

std::vector<MarkedChunk> ChunkDirectory::marked_chunks() const {
  if (file_.entry == nullptr) return {};
  std::vector<MarkedChunk> found;
  const DirectoryTotals known = totals();
  found.reserve(known.chunks);
  shared::for_each_locked(file_.entry->mutex, known.chunks, [&](size_t position) {
    const KnownChunk& chunk = file_.directory->known.span()[position];
    if (const shared::Chunk* kept = file_.entry->chunk(chunk.id))
      found.push_back({chunk.id, chunk.extent, kept->marks});
  });
  return found;
}

std::optional<KnownChunk> ChunkDirectory::chunk_from(uint64_t offset) const {
  if (file_.entry == nullptr) return std::nullopt;
  const std::lock_guard lock(file_.entry->mutex);
  const uint32_t position = file_.directory->first_from(offset);
  if (file_.entry->dropped || position == file_.directory->chunks) return std::nullopt;
  return file_.directory->known.span()[position];
}

std::optional<KnownChunk> ChunkDirectory::find(ChunkId id, uint32_t position) const {
  const std::lock_guard lock(file_.entry->mutex);
  const std::span<const KnownChunk> all = file_.directory->known.span();
  if (position < all.size() && all[position].id == id) return all[position];
  const auto found = std::ranges::find(all, id, &KnownChunk::id);
  return found != all.end() ? std::optional(*found) : std::nullopt;
}

ExpectedChunks ChunkDirectory::expected_chunks() const {
  if (file_.entry == nullptr) return {};
  const std::lock_guard lock(file_.entry->mutex);
  if (file_.entry->dropped) return {};
  const std::span<const MarkedChunk> expected = file_.directory->expected.span();
  return {{expected.begin(), expected.end()}, file_.directory->known_bytes};
}

std::optional<ChunkId> ChunkDirectory::add_chunk(const ChunkExtent& extent, bool trusted,
                                                 bool ends_file, const ChunkMarks& marks,
                                                 std::optional<ChunkId> expected) const {
  if (file_.entry == nullptr) return std::nullopt;
  shared::FileEntry& entry = *file_.entry;
  const shared::Directory& directory = *file_.directory;
  const std::lock_guard lock(*file_.store);
  if (expected && entry.chunk(*expected) == nullptr) expected.reset();
  if (const uint32_t position = directory.first_from(extent.begin); position < directory.chunks) {
    const KnownChunk& other = directory.known.span()[position];
    if (other.extent == extent) return other.id;
    // The same range of the file has held other bytes under the same version.
    if (other.extent.begin == extent.begin && other.extent.end == extent.end)
      file_.store->drop_file(entry);
    return std::nullopt;
  }
  const ChunkId id = expected.value_or(entry.next_chunk_id);
  const bool follows =
      directory.is_latest() && !directory.complete && extent.begin == directory.bytes;
  if (follows && file_.store->append_chunk(entry, {id, extent, marks}, trusted, ends_file))
    return id;
  return expected;
}

void ChunkDirectory::trust(uint64_t offset) const {
  const std::lock_guard store_lock(*file_.store);
  KnownChunk& chunk = file_.directory->known.span()[file_.directory->first_from(offset)];
  if (chunk.trusted) return;
  const std::lock_guard entry_lock(file_.entry->mutex);
  chunk.trusted = true;
  --file_.directory->untrusted_chunks;
}

void ChunkDirectory::restore(const FileVersion& version, std::span<const MarkedChunk> chunks,
                             bool complete) const {
  if (file_.entry == nullptr) return;
  shared::FileEntry& entry = *file_.entry;
  ChunkId next_id = 0;
  shared::for_each_locked(*file_.store, chunks.size(), [&](size_t i) {
    const MarkedChunk& chunk = chunks[i];
    // The entry's next id equals `next_id` unless a scan has added a chunk of its own.
    if (file_.directory->is_latest() && entry.key.version == version &&
        file_.directory->chunks == i && entry.next_chunk_id == next_id &&
        entry.chunk(chunk.id) == nullptr) {
      next_id = std::max(next_id, chunk.id + 1);
      file_.store->append_chunk(entry, chunk, true, complete && i + 1 == chunks.size());
    }
  });
}

std::vector<size_t> ChunkDirectory::retired(std::span<const ChunkId> ids) const {
  std::vector<size_t> positions;
  if (ids.empty()) return positions;
  positions.reserve(ids.size());
  shared::for_each_locked(file_.entry->mutex, ids.size(), [&](size_t i) {
    if (!file_.entry->dropped && file_.entry->chunk(ids[i]) == nullptr) positions.push_back(i);
  });
  return positions;
}

bool ChunkDirectory::keeps_changing() const {
  if (file_.entry == nullptr) return false;
  const std::lock_guard lock(file_.entry->mutex);
  return file_.entry->keeps_changing();
}

}  // namespace raw_fdw

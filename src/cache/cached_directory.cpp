// The part of CachedFile that concerns the directory, and changes to the file.

#include <algorithm>
#include <mutex>

#include "cache/cache.h"
#include "cache/store.h"

namespace raw_fdw {

DirectoryTotals CachedFile::totals() const {
  if (entry_ == nullptr) return {};
  const std::lock_guard lock(*store_);
  return entry_->dropped ? DirectoryTotals() : *directory_;
}

std::optional<uint64_t> CachedFile::end() const {
  const DirectoryTotals known = totals();
  return known.complete ? std::optional(known.bytes) : std::nullopt;
}

std::vector<KnownChunk> CachedFile::chunks() const {
  if (entry_ == nullptr) return {};
  std::vector<KnownChunk> found;
  const DirectoryTotals known = totals();
  found.reserve(known.chunks);
  store_->in_stints(known.chunks, [&](size_t position) {
    const KnownChunk& chunk = directory_->known.span()[position];
    if (!entry_->dropped && chunk.extent.rows != 0) found.push_back(chunk);
  });
  return found;
}

std::span<const KnownChunk> CachedFile::view(const DirectoryTotals& totals,
                                             std::vector<KnownChunk>& scratch) const {
  if (totals.is_settled()) return directory_->known.span();
  scratch.resize(totals.chunks);
  store_->in_stints(totals.chunks, [&](size_t i) { scratch[i] = directory_->known.span()[i]; });
  return scratch;
}

std::vector<MarkedChunk> CachedFile::marked_chunks() const {
  if (entry_ == nullptr) return {};
  std::vector<MarkedChunk> found;
  const DirectoryTotals known = totals();
  found.reserve(known.chunks);
  store_->in_stints(known.chunks, [&](size_t position) {
    const KnownChunk& chunk = directory_->known.span()[position];
    if (const shared::Chunk* kept = entry_->chunk(chunk.id))
      found.push_back({chunk.id, chunk.extent, kept->marks});
  });
  return found;
}

std::optional<KnownChunk> CachedFile::chunk_from(uint64_t offset) const {
  if (entry_ == nullptr) return std::nullopt;
  const std::lock_guard lock(*store_);
  const uint32_t position = directory_->first_from(offset);
  if (entry_->dropped || position == directory_->chunks) return std::nullopt;
  return directory_->known.span()[position];
}

std::optional<KnownChunk> CachedFile::find(ChunkId id, uint32_t position) const {
  const std::lock_guard lock(*store_);
  const std::span<const KnownChunk> all = directory_->known.span();
  if (position < all.size() && all[position].id == id) return all[position];
  const auto found = std::ranges::find(all, id, &KnownChunk::id);
  return found != all.end() ? std::optional(*found) : std::nullopt;
}

ExpectedChunks CachedFile::outlook() const {
  if (entry_ == nullptr) return {};
  const std::lock_guard lock(*store_);
  if (entry_->dropped) return {};
  const std::span<const MarkedChunk> leads = directory_->leads.span();
  return {{leads.begin(), leads.end()}, directory_->known_bytes};
}

std::optional<ChunkId> CachedFile::add_chunk(const ChunkExtent& extent, bool trusted,
                                             bool ends_file, const ChunkMarks& marks,
                                             std::optional<ChunkId> lead) {
  if (entry_ == nullptr) return std::nullopt;
  const std::lock_guard lock(*store_);
  if (lead && entry_->chunk(*lead) == nullptr) lead.reset();
  if (const uint32_t position = directory_->first_from(extent.begin);
      position < directory_->chunks) {
    const KnownChunk& other = directory_->known.span()[position];
    if (other.extent == extent) return other.id;
    // The same place has held other bytes under the same version.
    if (other.extent.begin == extent.begin && other.extent.end == extent.end)
      store_->drop_file(*entry_);
    return std::nullopt;
  }
  const ChunkId id = lead.value_or(entry_->next_id);
  const bool follows = is_current() && !directory_->complete && extent.begin == directory_->bytes;
  return follows && store_->append_chunk(*entry_, {id, extent, marks}, trusted, ends_file) ? id
                                                                                           : lead;
}

void CachedFile::restore_directory(const FileVersion& version, std::span<const MarkedChunk> chunks,
                                   bool complete) {
  if (entry_ == nullptr) return;
  ChunkId next_id = 0;
  store_->in_stints(chunks.size(), [&](size_t i) {
    const MarkedChunk& chunk = chunks[i];
    // Unless a scan has added a chunk, the highest id so far is one of these.
    if (is_current() && entry_->key.version == version && directory_->chunks == i &&
        entry_->next_id == next_id && entry_->chunk(chunk.id) == nullptr) {
      next_id = std::max(next_id, chunk.id + 1);
      store_->append_chunk(*entry_, chunk, true, complete && i + 1 == chunks.size());
    }
  });
}

void CachedFile::trust(uint64_t offset) {
  const std::lock_guard lock(*store_);
  KnownChunk& chunk = directory_->known.span()[directory_->first_from(offset)];
  if (chunk.trusted) return;
  chunk.trusted = true;
  --directory_->untrusted_chunks;
}

std::vector<size_t> CachedFile::retired(std::span<const ChunkId> ids) const {
  std::vector<size_t> positions;
  positions.reserve(ids.size());
  store_->in_stints(ids.size(), [&](size_t i) {
    if (!entry_->dropped && entry_->chunk(ids[i]) == nullptr) positions.push_back(i);
  });
  return positions;
}

bool CachedFile::keeps_changing() const {
  if (entry_ == nullptr) return false;
  const std::lock_guard lock(*store_);
  return entry_->keeps_changing();
}

bool CachedFile::note_interest() {
  if (entry_ == nullptr) return false;
  const std::lock_guard lock(*store_);
  entry_->since_query = {};
  entry_->unread_versions = 0;
  const std::optional<Stopwatch>& watched = entry_->since_watched;
  if (++entry_->queries < 2 || directory_->bytes < kLeastWatchedBytes ||
      (watched && watched->elapsed() < kWatchTime / 2))
    return false;
  entry_->since_watched.emplace();
  return true;
}

}  // namespace raw_fdw

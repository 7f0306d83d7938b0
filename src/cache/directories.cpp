// The part of Store that keeps directories, and hands chunks on from one version to the next.

#include <algorithm>

#include "cache/store.h"

namespace raw_fdw::shared {
namespace {

/// After so long without a change, a file counts as one that stays as it is.
constexpr Nanos kCalmTime = 3600e9;
constexpr uint32_t kTellingChanges = 2;

/// Requires room.
void append(Directory& directory, const MarkedChunk& chunk, bool trusted) {
  directory.known.push_back(
      {chunk.id, chunk.extent, trusted, directory.lines + 1, directory.rows, directory.chunks++});
  directory.bytes = chunk.extent.end;
  directory.rows += chunk.extent.rows;
  directory.lines += chunk.extent.lines;
  directory.untrusted_chunks += trusted ? 0 : 1;
  if (chunk.extent.rows == 0) return;
  ++directory.chunks_with_rows;
  directory.contents += contents_of(chunk.id);
}

}  // namespace

uint32_t Directory::first_from(uint64_t offset) const {
  const std::span<KnownChunk> all = known.span();
  const auto before = [offset](const KnownChunk& chunk) { return chunk.extent.begin < offset; };
  return std::partition_point(all.begin(), all.end(), before) - all.begin();
}

bool FileEntry::keeps_changing() const {
  return changes >= kTellingChanges && since_change.elapsed() < kCalmTime;
}

Directory* Store::make_directory(FileEntry& file, const FileVersion& version) {
  void* memory = allocate_metadata(sizeof(Directory));
  if (memory == nullptr) return nullptr;
  auto* directory = new (memory) Directory();
  directory->file = &file;
  directory->complete = version.size() == 0;
  return directory;
}

Directory* Store::share(Directory& directory) {
  ++directory.scans;
  ++directory.file->scans;
  return &directory;
}

void Store::close(Directory& directory) {
  FileEntry& file = *directory.file;
  --directory.scans;
  free_if_unused(directory);
  if (--file.scans == 0 && file.dropped) arena_->free(&file);
}

void Store::free_if_unused(Directory& directory) {
  if (directory.scans != 0 || directory.file->directory.get() == &directory) return;
  arena_->free(directory.known.data.get());
  arena_->free(directory.leads.data.get());
  arena_->free(&directory);
}

Directory* Store::open_directory(const FileKey& key, const ReusableChunks* succession) {
  FileEntry* file = find_file(key);
  if (file != nullptr) return share(*file->directory);
  file = find_any_version(key);
  if (file == nullptr || succession == nullptr || succession->kept.lineage != file->lineage) {
    file = make_file(key);
    return file != nullptr ? share(*file->directory) : nullptr;
  }

  ++file->scans;  // Against eviction.
  Directory* next = inherit(*file, key.version, succession->kept);
  --file->scans;
  if (next == nullptr) return open_directory(key, nullptr);
  // A scan that has been overtaken keeps its directory to itself.
  if (!key.version.is_older_than(file->key.version) ||
      (succession->is_latest && succession->kept.version == file->key.version)) {
    replace_directory(*file, *next, key.version);
  }
  return share(*next);
}

Directory* Store::inherit(FileEntry& file, const FileVersion& version, const PreviousChunks& kept) {
  constexpr size_t kSpareChunks = 4;
  Directory* next = make_directory(file, version);
  if (next == nullptr) return nullptr;
  if (!make_room(next->known, kept.chunks.size() + kSpareChunks) ||
      !make_room(next->leads, kept.chunks.size() - kept.certain)) {
    free_if_unused(*next);
    return nullptr;
  }
  for (size_t i = 0; i < kept.chunks.size(); ++i) {
    const MarkedChunk& chunk = kept.chunks[i];
    // Another scan may have retired it meanwhile.
    if (file.chunk(chunk.id) == nullptr) continue;
    if (i >= kept.certain) {
      next->leads.push_back(chunk);
    } else if (i == next->chunks) {
      append(*next, chunk, true);
    }
  }
  next->known_bytes = next->bytes;
  return next;
}

void Store::replace_directory(FileEntry& file, Directory& next, const FileVersion& version) {
  free_if_unused(*std::exchange(file.directory, &next));
  file.key.version = version;
  retire_unwanted(file);
  const bool was_calm = std::exchange(file.since_change, {}).elapsed() > kCalmTime;
  file.changes = file.chunks.size == 0 ? 0 : was_calm ? 1 : file.changes + 1;
  ++file.unread_versions;
  if (file.chunks.size == 0) drop_indexes(file);
}

void Store::retire_unwanted(FileEntry& file) {
  for (const KnownChunk& chunk : file.directory->known.span()) file.chunk(chunk.id)->wanted = true;
  for (const MarkedChunk& lead : file.directory->leads.span()) file.chunk(lead.id)->wanted = true;
  uint64_t rows = 0;
  const std::span<NamedChunk> all = file.chunks.span();
  file.chunks.size = 0;
  for (const NamedChunk& named : all) {
    Chunk& chunk = *named.chunk;
    if (std::exchange(chunk.wanted, false)) {
      rows += chunk.rows;
      all[file.chunks.size++] = named;
      continue;
    }
    if (std::ranges::any_of(chunk.slots.span(), &Slot::sketched))
      file.stale_sketch_rows += chunk.rows;
    free(chunk);
  }

  // Nothing can be taken out of a sketch, so they are made again once they are a quarter off.
  if (4 * file.stale_sketch_rows <= rows) return;
  file.stale_sketch_rows = 0;
  drop_sketches(file);
  for (const NamedChunk& named : file.chunks.span()) {
    for (Slot& slot : named.chunk->slots.span()) slot.sketched = false;
  }
}

bool Store::append_chunk(FileEntry& file, const MarkedChunk& chunk, bool trusted, bool ends_file) {
  Directory& directory = *file.directory;
  if (!make_room(directory.known)) return false;
  if (Chunk* lead = file.chunk(chunk.id)) {
    lead->marks = chunk.marks;
  } else {
    const bool has_room = chunk.id != UINT32_MAX && make_room(file.chunks);
    void* memory = has_room ? allocate_metadata(sizeof(Chunk)) : nullptr;
    if (memory == nullptr) return false;
    file.chunks.push_back({chunk.id, new (memory) Chunk{&file, chunk.marks, chunk.extent.rows}});
    const std::span<NamedChunk> all = file.chunks.span();
    // Only a directory that is restored brings ids out of order.
    for (size_t i = all.size() - 1; i != 0 && all[i - 1].id > chunk.id; --i)
      std::swap(all[i - 1], all[i]);
    file.next_id = std::max(file.next_id, chunk.id + 1);
  }
  append(directory, chunk, trusted);
  directory.complete = ends_file;
  if (ends_file && directory.leads.size != 0) {
    arena_->free(std::exchange(directory.leads, {}).data.get());
    retire_unwanted(file);
  }
  return true;
}

}  // namespace raw_fdw::shared

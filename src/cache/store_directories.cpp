// The part of Store that keeps directories, and hands chunks on from one version to the next.

#include <algorithm>
#include <mutex>
#include <new>
#include <utility>

#include "cache/store.h"

namespace raw_fdw::shared {
namespace {

/// Requires spare capacity in Directory::known.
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

/// Keeps the directory and its entry allocated until Store::close.
Directory* add_scan(Directory& directory) {
  ++directory.scans;
  ++directory.file->scans;
  return &directory;
}

}  // namespace

Directory* Store::make_directory(FileEntry& file, const FileVersion& version) {
  void* memory = allocate_metadata(sizeof(Directory));
  if (memory == nullptr) return nullptr;
  auto* directory = new (memory) Directory();
  directory->file = &file;
  directory->complete = version.size() == 0;
  return directory;
}

void Store::close(Directory& directory) {
  FileEntry& file = *directory.file;
  --directory.scans;
  free_if_unused(directory);
  if (--file.scans == 0 && file.dropped) arena_->free(&file);
}

void Store::free_if_unused(Directory& directory) {
  if (directory.scans != 0 || directory.is_latest()) return;
  arena_->free(directory.known.data.get());
  arena_->free(directory.expected.data.get());
  arena_->free(&directory);
}

Directory* Store::open_directory(const FileKey& key, const ReusableChunks* reusable) {
  FileEntry* file = find_file(key);
  if (file != nullptr) return add_scan(*file->directory);
  file = find_any_version(key);
  if (file == nullptr || reusable == nullptr || reusable->kept.entry_id != file->id) {
    file = make_file(key);
    return file != nullptr ? add_scan(*file->directory) : nullptr;
  }

  ++file->scans;  // Keeps the file from being evicted.
  Directory* next = derive_directory(*file, key.version, reusable->kept);
  --file->scans;
  if (next == nullptr) return open_directory(key, nullptr);
  // If the entry has a newer version already, the new directory stays private to this scan.
  if (!key.version.is_older_than(file->key.version) ||
      (reusable->is_latest && reusable->kept.version == file->key.version)) {
    replace_directory(*file, *next, key.version);
  }
  return add_scan(*next);
}

Directory* Store::derive_directory(FileEntry& file, const FileVersion& version,
                                   const PreviousChunks& kept) {
  constexpr size_t kSpareChunks = 4;
  Directory* next = make_directory(file, version);
  if (next == nullptr) return nullptr;
  if (!reserve(file, next->known, kept.chunks.size() + kSpareChunks) ||
      !reserve(file, next->expected, kept.chunks.size() - kept.trusted_prefix)) {
    free_if_unused(*next);
    return nullptr;
  }
  for (size_t i = 0; i < kept.chunks.size(); ++i) {
    const MarkedChunk& chunk = kept.chunks[i];
    // Another scan may have retired the chunk meanwhile.
    if (file.chunk(chunk.id) == nullptr) continue;
    if (i >= kept.trusted_prefix) {
      next->expected.push_back(chunk);
    } else if (i == next->chunks) {
      append(*next, chunk, true);
    }
  }
  next->known_bytes = next->bytes;
  return next;
}

void Store::replace_directory(FileEntry& file, Directory& next, const FileVersion& version) {
  const std::lock_guard entry_lock(file.mutex);
  free_if_unused(*std::exchange(file.directory, &next));
  file.key.version = version;
  retire_unused_chunks(file);
  const bool was_calm = std::exchange(file.since_change, {}).elapsed() > FileEntry::kCalmTime;
  file.changes = file.chunks.size == 0 ? 0 : was_calm ? 1 : file.changes + 1;
  ++file.unread_versions;
  if (file.chunks.size == 0) drop_indexes(file);
}

void Store::retire_unused_chunks(FileEntry& file) {
  for (const KnownChunk& chunk : file.directory->known.span()) file.chunk(chunk.id)->in_use = true;
  for (const MarkedChunk& chunk : file.directory->expected.span())
    file.chunk(chunk.id)->in_use = true;
  uint64_t rows = 0;
  const std::span<ChunkById> all = file.chunks.span();
  file.chunks.size = 0;
  for (const ChunkById& known : all) {
    Chunk& chunk = *known.chunk;
    if (std::exchange(chunk.in_use, false)) {
      rows += chunk.rows;
      all[file.chunks.size++] = known;
      continue;
    }
    if (std::ranges::any_of(chunk.slots.span(), &Slot::sketched))
      file.stale_sketch_rows += chunk.rows;
    free(chunk);
  }

  // Rows cannot be taken out of a sketch. So the sketches are made again once their retired rows
  // exceed a quarter of the remaining rows.
  if (4 * file.stale_sketch_rows <= rows) return;
  file.stale_sketch_rows = 0;
  drop_sketches(file);
  for (const ChunkById& known : file.chunks.span()) {
    for (Slot& slot : known.chunk->slots.span()) slot.sketched = false;
  }
}

bool Store::append_chunk(FileEntry& file, const MarkedChunk& chunk, bool trusted, bool ends_file) {
  Directory& directory = *file.directory;
  if (!reserve(file, directory.known)) return false;
  Chunk* expected = file.chunk(chunk.id);
  void* memory = nullptr;
  if (expected == nullptr) {
    if (chunk.id == UINT32_MAX || !reserve(file, file.chunks)) return false;
    memory = allocate_metadata(sizeof(Chunk));
    if (memory == nullptr) return false;
  }

  const std::lock_guard entry_lock(file.mutex);
  if (expected != nullptr) {
    expected->marks = chunk.marks;
  } else {
    file.chunks.push_back({chunk.id, new (memory) Chunk{&file, chunk.marks, chunk.extent.rows}});
    const std::span<ChunkById> all = file.chunks.span();
    // Ids arrive out of order only while a directory is restored.
    for (size_t i = all.size() - 1; i != 0 && all[i - 1].id > chunk.id; --i)
      std::swap(all[i - 1], all[i]);
    file.next_chunk_id = std::max(file.next_chunk_id, chunk.id + 1);
  }
  append(directory, chunk, trusted);
  directory.complete = ends_file;
  if (ends_file && directory.expected.size != 0) {
    arena_->free(std::exchange(directory.expected, {}).data.get());
    retire_unused_chunks(file);
  }
  return true;
}

}  // namespace raw_fdw::shared

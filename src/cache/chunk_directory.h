#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "cache/directory.h"
#include "cache/entry_ref.h"

namespace raw_fdw {

/// Lists the chunks of one version of a file. A handle; see CachedFile.
///
/// Only add_chunk(), trust() and restore() take the server-wide mutex. For an empty CachedFile the
/// directory has no chunks, and view(), find(), trust() and retired() must not be asked about any.
class ChunkDirectory {
 public:
  DirectoryTotals totals() const;
  bool is_complete() const { return totals().complete; }
  bool is_settled() const { return totals().is_settled(); }
  /// The offset at which the file ends, if the directory is complete.
  std::optional<uint64_t> end() const;

  /// The chunks that have rows. Some are missing if the entry is dropped during the call.
  std::vector<KnownChunk> chunks() const;
  /// The first `totals.chunks` chunks, which are trusted. A settled directory is not copied. The
  /// result is valid for as long as both the CachedFile and `scratch` are.
  std::span<const KnownChunk> view(const DirectoryTotals& totals,
                                   std::vector<KnownChunk>& scratch) const;
  /// All chunks that are not retired, with their marks.
  std::vector<MarkedChunk> marked_chunks() const;

  /// The first chunk that starts at or after `offset`.
  std::optional<KnownChunk> chunk_from(uint64_t offset) const;
  /// The chunk with this id. The search is fast if the chunk is at `position`.
  std::optional<KnownChunk> find(ChunkId id, uint32_t position) const;
  ExpectedChunks expected_chunks() const;

  /// Adds the chunk that follows the directory's last, or finds it if another scan was faster. If
  /// the caller has confirmed that it is the `expected` chunk of an earlier version, it keeps that
  /// id and all that is cached under the id.
  std::optional<ChunkId> add_chunk(const ChunkExtent& extent, bool trusted, bool ends_file,
                                   const ChunkMarks& marks = {},
                                   std::optional<ChunkId> expected = {}) const;
  /// Marks the chunk that starts at `offset` as trusted; see KnownChunk.
  void trust(uint64_t offset) const;
  /// Fills the directory with stored chunks, if the entry is of `version` and has never had a
  /// chunk.
  void restore(const FileVersion& version, std::span<const MarkedChunk> chunks,
               bool complete) const;

  /// The positions in `ids` of the retired chunks, which no later version of the file will have.
  std::vector<size_t> retired(std::span<const ChunkId> ids) const;
  /// Whether several recent versions have each kept some chunks of the version before.
  bool keeps_changing() const;

 private:
  friend class CachedFile;

  explicit ChunkDirectory(const shared::EntryRef& file) : file_(file) {}

  shared::EntryRef file_;
};

}  // namespace raw_fdw

#pragma once

// Where the chunks of one version of a file lie, and what a version takes over from another.

#include <cstdint>
#include <span>
#include <vector>

#include "base/checksum.h"
#include "format/chunk_extent.h"
#include "io/file_version.h"

namespace raw_fdw {

/// A set of chunks is known by the sum of these.
inline uint64_t contents_of(ChunkId id) { return mix_hash(0, id); }

/// A chunk in a directory.
struct KnownChunk {
  ChunkId id = 0;
  ChunkExtent extent;
  /// Whether its checksum was taken or confirmed when the file had settled. Otherwise the file's
  /// version does not prove that the chunk is current.
  bool trusted = false;
  uint64_t first_line = 1;
  uint64_t first_row = 0;
  uint32_t position = 0;  ///< How many chunks precede it.
};

/// A directory covers a prefix of its file. These are the totals of that.
struct DirectoryTotals {
  uint32_t chunks = 0;
  uint32_t chunks_with_rows = 0;
  uint32_t untrusted_chunks = 0;
  uint64_t bytes = 0;
  uint64_t rows = 0;
  uint64_t lines = 0;
  uint64_t contents = 0;  ///< Of the chunks with rows; see contents_of().
  bool complete = false;  ///< Whether it covers all of the file.

  bool is_settled() const { return complete && untrusted_chunks == 0; }
  /// Those of the whole file, or while they are unknown, of no set of chunks.
  uint64_t file_contents() const { return complete ? contents : ~contents; }
};

/// Where the rest of a directory is expected to lie.
struct ExpectedChunks {
  /// Chunks of an earlier version, where they seem to be now. They ascend, and each still has to be
  /// compared with the file.
  std::vector<MarkedChunk> leads;
  uint64_t known_bytes = 0;  ///< What the directory covered from the start.
};

/// All the chunks that the cache has of a file, where they lay in its latest version.
struct PreviousChunks {
  uint64_t lineage = 0;  ///< Within which the ids hold.
  FileVersion version;
  std::vector<MarkedChunk> chunks;
  size_t certain = 0;  ///< So many of them are a trusted prefix of the file.
};

/// What another version keeps of a PreviousChunks. Those of its chunks that are not certain are
/// leads.
struct ReusableChunks {
  PreviousChunks kept;
  /// Whether the file's path is known to lead to the new version, however old that looks.
  bool is_latest = false;
};

}  // namespace raw_fdw

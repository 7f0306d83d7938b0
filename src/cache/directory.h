#pragma once

// Where the chunks of one version of a file lie, and what a version takes over from another.

#include <cstdint>
#include <span>
#include <vector>

#include "base/checksum.h"
#include "format/chunk_extent.h"
#include "io/file_version.h"

namespace raw_fdw {

/// A hash of a chunk id. The sum of these hashes identifies a set of chunks.
inline uint64_t contents_of(ChunkId id) { return mix_hash(0, id); }

/// A chunk in a directory.
struct KnownChunk {
  ChunkId id = 0;
  ChunkExtent extent;
  /// Whether the chunk's checksum was taken or confirmed when the file had settled. Otherwise the
  /// file's version does not prove that the chunk is current.
  bool trusted = false;
  uint64_t first_line = 1;
  uint64_t first_row = 0;
  uint32_t position = 0;  ///< The number of chunks that precede this one.
};

/// The totals of the chunks in a directory, which cover a prefix of the file.
struct DirectoryTotals {
  uint32_t chunks = 0;
  uint32_t chunks_with_rows = 0;
  uint32_t untrusted_chunks = 0;
  uint64_t bytes = 0;
  uint64_t rows = 0;
  uint64_t lines = 0;
  uint64_t contents = 0;  ///< The sum of contents_of() over the chunks with rows.
  bool complete = false;  ///< Whether the chunks cover all of the file.

  bool is_settled() const { return complete && untrusted_chunks == 0; }
  /// The `contents` of the whole file. While the directory is incomplete, this is a value that
  /// matches no set of chunks.
  uint64_t file_contents() const { return complete ? contents : ~contents; }
};

/// Where the rest of a directory is expected to lie.
struct ExpectedChunks {
  /// Chunks of an earlier version, at the offsets where they seem to be now. They ascend, and each
  /// still has to be compared with the file.
  std::vector<MarkedChunk> chunks;
  uint64_t known_bytes = 0;  ///< The bytes that the directory covered when it was made.
};

/// All the chunks that the cache has of a file, at their offsets in the latest cached version.
struct PreviousChunks {
  uint64_t entry_id = 0;  ///< Identifies the file's entry, within which the chunk ids hold.
  FileVersion version;
  std::vector<MarkedChunk> chunks;
  size_t trusted_prefix = 0;  ///< So many of the chunks form a trusted prefix of the file.
};

/// The part of a PreviousChunks that another version keeps. The certain chunks enter the new
/// directory at once, and the others become its expected chunks.
struct ReusableChunks {
  PreviousChunks kept;
  /// Whether the file's path is known to lead to the new version, however old that version looks.
  bool is_latest = false;
};

}  // namespace raw_fdw

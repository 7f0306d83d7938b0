#pragma once

// Records how much of a file `load_into` has copied to its target, and checks whether the copied
// part of the file is unchanged.

#include <cstdint>

#include "engine/chunk.h"
#include "io/file.h"
#include "scan/host.h"
#include "scan/request.h"

namespace raw_fdw {

class LoadProgress {
 public:
  /// Whether `file` still starts with the records that were loaded. Unless the table is
  /// append_only, the file must have settled. For a new version, this reads all loaded bytes again,
  /// or only their head and tail if the table is append_only and the file has kept its identity.
  bool is_valid_for(const File& file, const Table& table, const DecoderSettings& settings,
                    Host& host) const;

  bool is_empty() const { return last_chunk_.end == 0; }

  /// Whether the last call of update_checksums() saw this version.
  bool is_for_version(const FileVersion& version) const { return version == version_; }
  /// Whether all rows of this version have been loaded.
  bool is_complete_for(const FileVersion& version) const {
    return is_complete_ && is_for_version(version);
  }

  /// Whether `version` belongs to the file that was loaded, even if the file has been renamed.
  bool is_for_same_file(const FileVersion& version) const {
    return version.is_same_file_as(version_);
  }

  /// Makes the next load look for more rows in the same version. That is needed when a table stops
  /// being append_only, since an unfinished last line then counts as a row.
  void mark_incomplete() { is_complete_ = false; }

  /// The part of the file that has not been loaded. Meaningful only if is_valid_for() the file.
  FileRange remaining_range() const { return {last_chunk_.end, UINT64_MAX, next_line_, next_row_}; }

  /// Records that the next chunk of remaining_range() was loaded. Chunks without rows may be left
  /// out.
  void add(const Chunk& chunk);

  /// Extends the checksums over the added chunks, and records the file's version. Call after add()
  /// and before saving the progress. `is_complete` says that no rows are left.
  void update_checksums(const File& file, bool is_complete, Host& host);

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(version_, is_complete_, last_chunk_, last_chunk_line_, next_line_, next_row_,
          digest_ranges_, digest_, tail_checksum_, head_checksum_);
  }

 private:
  FileVersion version_;  ///< The version that update_checksums() last saw.
  bool is_complete_ = false;
  ChunkExtent last_chunk_;
  uint64_t last_chunk_line_ = 1;
  uint64_t next_line_ = 1;
  uint64_t next_row_ = 0;

  // The loaded bytes are checksummed in ranges of a fixed size. `digest_` chains the checksums of
  // the whole ranges, and `tail_checksum_` covers the remainder. Unlike a checksum for each chunk,
  // these take no more room after a million small appends.
  uint64_t digest_ranges_ = 0;
  uint64_t digest_ = 0;
  uint64_t tail_checksum_ = 0;
  /// Covers the first range. It exposes a new file that has got the inode of the loaded one.
  uint64_t head_checksum_ = 0;
};

}  // namespace raw_fdw

#pragma once

// How far a file has been loaded into an ordinary table, and whether that part is still the same.

#include <cstdint>

#include "engine/chunk.h"
#include "io/file.h"
#include "scan/host.h"
#include "scan/request.h"

namespace raw_fdw {

class LoadProgress {
 public:
  /// Whether `file` starts with the records that were loaded. Unless it is only appended to, it
  /// must have settled, and all of them are read if its version is new.
  bool is_valid_for(const File& file, const Table& table, const DecoderSettings& settings,
                    Host& host) const;

  bool is_empty() const { return last_chunk_.end == 0; }

  /// Whether it was last settled for this version; and whether no rows were left then.
  bool is_for_version(const FileVersion& version) const { return version == version_; }
  bool is_complete_for(const FileVersion& version) const {
    return is_complete_ && is_for_version(version);
  }

  /// Whether that is the same file, under whatever name.
  bool is_for_same_file(const FileVersion& version) const {
    return version.is_same_file_as(version_);
  }

  /// Makes it no longer current, as when a last line that was left to wait is to count.
  void mark_incomplete() { is_complete_ = false; }

  /// What is left of a file for which it holds.
  FileRange remaining_range() const { return {last_chunk_.end, UINT64_MAX, next_line_, next_row_}; }

  /// Takes in the next chunk of the rest. Chunks without rows may be left out.
  void add(const Chunk& chunk);

  /// After some calls of add(), and before it is stored. `is_complete` says that no rows are left.
  void update_checksums(const File& file, bool is_complete, Host& host);

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(version_, is_complete_, last_chunk_, last_chunk_line_, next_line_, next_row_,
          digest_ranges_, digest_, tail_checksum_, head_checksum_);
  }

 private:
  FileVersion version_;  ///< For which it was last seen to hold.
  bool is_complete_ = false;
  ChunkExtent last_chunk_;  ///< The last chunk that was loaded,
  uint64_t last_chunk_line_ = 1;
  uint64_t next_line_ = 1;  ///< and what follows it.
  uint64_t next_row_ = 0;

  // The checksums of the loaded bytes: a chain over whole blocks, and one of the rest. Unlike those
  // of chunks, they take no more room after a million small appends.
  uint64_t digest_ranges_ = 0;
  uint64_t digest_ = 0;
  uint64_t tail_checksum_ = 0;
  uint64_t head_checksum_ =
      0;  ///< Of their start, since a new file may get the inode of an old one.
};

}  // namespace raw_fdw

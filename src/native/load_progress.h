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
  bool holds_for(const File& file, const Table& table, const DecoderSettings& settings,
                 Host& host) const;

  bool is_empty() const { return last_.end == 0; }

  /// Whether it was last settled for this version; and whether no rows were left then.
  bool is_about(const FileVersion& version) const { return version == version_; }
  bool is_current(const FileVersion& version) const { return ended_ && is_about(version); }

  /// Whether that is the same file, under whatever name.
  bool is_of_file(const FileVersion& version) const { return version.is_same_file_as(version_); }

  /// Makes it no longer current, as when a last line that was left to wait is to count.
  void reopen() { ended_ = false; }

  /// What is left of a file for which it holds.
  FileRange rest() const { return {last_.end, UINT64_MAX, line_, row_}; }

  /// Takes in the next chunk of the rest. Chunks without rows may be left out.
  void add(const Chunk& chunk);

  /// After some calls of add(), and before it is stored. `ended` says that no rows are left.
  void settle(const File& file, bool ended, Host& host);

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(version_, ended_, last_, last_line_, line_, row_, blocks_, digest_, tail_, head_);
  }

 private:
  FileVersion version_;  ///< For which it was last seen to hold.
  bool ended_ = false;
  ChunkExtent last_;  ///< The last chunk that was loaded,
  uint64_t last_line_ = 1;
  uint64_t line_ = 1;  ///< and what follows it.
  uint64_t row_ = 0;

  // The checksums of the loaded bytes: a chain over whole blocks, and one of the rest. Unlike those
  // of chunks, they take no more room after a million small appends.
  uint64_t blocks_ = 0;
  uint64_t digest_ = 0;
  uint64_t tail_ = 0;
  uint64_t head_ = 0;  ///< Of their start, since a new file may get the inode of an old one.
};

}  // namespace raw_fdw

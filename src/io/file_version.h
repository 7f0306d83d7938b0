#pragma once

#include <cstdint>

#include "base/checksum.h"

namespace raw_fdw {

/// Identifies one state of a file's content. Only a file system knows what a version is made from;
/// all other code compares versions, and asks the questions below.
///
/// It is plain data of a fixed size, so it can lie in shared memory and in stored records.
class FileVersion {
 public:
  /// What a file system with a clock says about a file. Times are nanoseconds since the epoch.
  struct Status {
    uint64_t volume = 0;
    uint64_t file_id = 0;
    uint64_t size = 0;
    int64_t modified = 0;
    int64_t changed = 0;

    bool operator==(const Status&) const = default;
  };

  FileVersion() = default;
  explicit FileVersion(const Status& status) : status_(status) {}
  /// Makes the version of content that is identified by a hash. Such a version is always settled.
  static FileVersion of_content(uint64_t hash, uint64_t size) {
    return FileVersion({.file_id = hash, .size = size});
  }

  /// The version of a part of this file, such as an archive's member. It changes with the file's.
  FileVersion of_part(uint64_t name_hash, uint64_t size) const {
    FileVersion part = *this;
    part.status_.file_id = mix_hash(status_.file_id, name_hash);
    part.status_.size = size;
    return part;
  }

  bool operator==(const FileVersion&) const = default;

  /// The file's size as it is stored, before any decompression.
  uint64_t size() const { return status_.size; }
  /// When the content was last written, in nanoseconds since the epoch. Users can set this time.
  int64_t modified() const { return status_.modified; }

  /// The disk that holds the file. Its number may change when the machine restarts, so stored
  /// records leave it out.
  uint64_t volume() const { return status_.volume; }
  FileVersion on_volume(uint64_t volume) const {
    FileVersion moved = *this;
    moved.status_.volume = volume;
    return moved;
  }

  /// A number that stays the same while the file is appended to or renamed. A new file may get the
  /// number of a deleted file, or of a file on another volume.
  uint64_t identity() const { return status_.file_id; }
  bool is_same_file_as(const FileVersion& other) const {
    return volume() == other.volume() && identity() == other.identity();
  }
  bool is_older_than(const FileVersion& other) const {
    return status_.changed != other.status_.changed ? status_.changed < other.status_.changed
                                                    : size() < other.size();
  }

  /// Whether the version is *settled*: any write after `now` must give another version. Until then
  /// a write may fall into the same clock tick, or still be under way, and only checksums can
  /// detect it.
  bool settled_at(int64_t now) const;
  bool settled() const;
  /// Whether waiting a few seconds will settle the version. That is not so if its change time lies
  /// in the future.
  bool settles_soon() const;

  /// Mixes every field but the volume into `hash`. Stored records depend on the result.
  uint64_t mix_into(uint64_t hash) const {
    for (const uint64_t word : {status_.file_id, status_.size, static_cast<uint64_t>(modified()),
                                static_cast<uint64_t>(status_.changed)}) {
      hash = mix_hash(hash, word);
    }
    return hash;
  }

  template <typename Visitor>
  void fields(Visitor& visit) {
    visit(status_.volume, status_.file_id, status_.size, status_.modified, status_.changed);
  }

 private:
  Status status_;
};

/// The time of day, in the unit of FileVersion::Status.
int64_t wall_clock();

}  // namespace raw_fdw

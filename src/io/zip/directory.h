#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "io/file.h"

namespace raw_fdw {

inline constexpr size_t kZipMagicBytes = 4;
inline constexpr size_t kMaxZipMembers = 100'000;

/// Whether a file that starts with `head` is a ZIP archive.
bool starts_zip(std::string_view head);

struct ZipMember {
  std::string name;  ///< In UTF-8, with single slashes, and without "." and "..".
  uint64_t index;
  uint64_t stored_size;
  uint64_t size;
  uint32_t crc;
  uint16_t method;
  bool is_encrypted;
};

/// The central directory of one version of a ZIP archive, as libzip reads it. It keeps no file
/// open, so it can serve all openings of that version. Thread-safe.
class ZipDirectory {
 public:
  /// Many programs save their documents as ZIP archives.
  enum class Kind { Archive, Workbook, BinaryWorkbook, OpenDocument, OtherDocument };

  /// Reads the directory, or recalls it. If `file` is a stream, that takes a pass over all of it.
  static std::shared_ptr<const ZipDirectory> of(const File& file, const Cancellation& cancellation);

  ZipDirectory(const File& file, const Cancellation& cancellation);
  ~ZipDirectory();

  /// The files, sorted by name. Folders and links are left out.
  const std::vector<ZipMember>& members() const { return members_; }
  const ZipMember* find(std::string_view name) const;
  Kind kind() const;

  /// The offset in `file` at which the stored bytes of `member` start.
  uint64_t locate(const ZipMember& member, const File& file,
                  const Cancellation& cancellation) const;

 private:
  class Libzip;

  mutable std::mutex mutex_;  ///< Guards `libzip_`.
  std::unique_ptr<Libzip> libzip_;
  std::vector<ZipMember> members_;
};

/// The error for a document of a kind other than Archive, where it cannot be read.
Error document_error(const std::string& path, ZipDirectory::Kind kind);

Error too_many_members_error(const std::string& path);

}  // namespace raw_fdw

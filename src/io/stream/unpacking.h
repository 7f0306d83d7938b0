#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "io/file.h"
#include "io/workbook/sheet_choice.h"

namespace raw_fdw {

class CharacterMap;

/// The container, compression and encoding that must be undone before a reader sees a file's bytes.
struct Packing {
  enum class Compression { Auto, None, Gzip, Zstd, Bzip2, Xz, Lz4, Zip };

  Compression compression = Compression::Auto;
  /// Unless empty, the name of an encoding from which to convert: by `map`, or else to UTF-8 by
  /// iconv. "UTF-16" and "UTF-32" are little-endian unless a byte-order mark says otherwise.
  std::string encoding{};
  const CharacterMap* map = nullptr;
  /// Whether, without `encoding`, a byte-order mark of UTF-16 or UTF-32 selects that encoding.
  bool follows_mark = false;
  /// Whether, without `encoding`, an XML declaration selects the encoding.
  bool follows_declaration = false;
  /// The map to UTF-8 for a declared encoding, or null to leave the conversion to iconv. For a
  /// file, the first call comes from the thread that calls unpack().
  const CharacterMap* (*find_map)(std::string_view encoding) = nullptr;
  /// A name or a glob that chooses among the members of ZIP archives; see list_table_files().
  std::optional<std::string> member{};
  /// Set if the file is a workbook, of which the reader sees one sheet as CSV in UTF-8.
  std::optional<SheetChoice> sheet{};
};

/// Returns a stream of the decompressed and converted bytes, or `file` itself if its first bytes
/// show that there is nothing to undo. A ZIP archive that was not listed as its members gives its
/// only data file.
std::unique_ptr<const File> unpack(std::unique_ptr<const File> file, const Packing& packing);

/// Undoes only the compression of a stream, and so leaves an archive or a workbook as it is.
std::unique_ptr<const File> decompress(std::unique_ptr<const File> file,
                                       Packing::Compression compression);

/// Returns the unpacked output of `command`, which starts on the first read.
std::unique_ptr<const File> open_program(const std::string& command, const Packing& packing);

/// Whether `head` starts a compressed stream that unpack() recognizes.
bool is_compressed(std::string_view head);

/// Returns "UTF-16LE" and so on if `head` starts with a byte-order mark of UTF-16 or UTF-32, and
/// otherwise an empty string.
std::string_view marked_encoding(std::string_view head);

}  // namespace raw_fdw

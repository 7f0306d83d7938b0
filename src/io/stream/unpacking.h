#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "io/file.h"

namespace raw_fdw {

class CharacterMap;

/// The compression and encoding that must be undone before a reader sees a file's bytes.
struct Packing {
  enum class Compression { Auto, None, Gzip, Zstd };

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
};

/// Returns a stream of the decompressed and converted bytes, or `file` itself if its first bytes
/// show that there is nothing to undo.
std::unique_ptr<const File> unpack(std::unique_ptr<const File> file, const Packing& packing);

/// Returns the unpacked output of `command`, which starts on the first read.
std::unique_ptr<const File> open_program(const std::string& command, const Packing& packing);

/// Returns "UTF-16LE" and so on if `head` starts with a byte-order mark of UTF-16 or UTF-32, and
/// otherwise an empty string.
std::string_view marked_encoding(std::string_view head);

}  // namespace raw_fdw

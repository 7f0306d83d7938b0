#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "io/file.h"

namespace raw_fdw {

class CharacterMap;

/// What lies between stored bytes and those that a reader sees.
struct Packing {
  enum class Compression { Auto, None, Gzip, Zstd };

  Compression compression = Compression::Auto;
  /// Unless empty, the name of an encoding from which to convert: by `map`, or else to UTF-8 by
  /// iconv. "UTF-16" and "UTF-32" are little-endian unless a byte-order mark says otherwise.
  std::string encoding{};
  const CharacterMap* map = nullptr;
  /// Whether the byte-order mark of one of those two is enough for that.
  bool follows_mark = false;
  /// Whether an XML declaration is too.
  bool follows_declaration = false;
  /// The map to UTF-8 for a declared encoding, or null to leave that to iconv. For a file, the
  /// first call comes from the thread that calls unpack().
  const CharacterMap* (*find_map)(std::string_view encoding) = nullptr;
};

/// The file itself if there is nothing to undo. For that it looks at its first bytes.
std::unique_ptr<const File> unpack(std::unique_ptr<const File> file, const Packing& packing);

/// Starts the program when it is first read.
std::unique_ptr<const File> open_program(const std::string& command, const Packing& packing);

/// "UTF-16LE" and so on if `head` starts with such a mark; otherwise empty.
std::string_view marked_encoding(std::string_view head);

}  // namespace raw_fdw

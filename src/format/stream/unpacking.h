#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "base/file.h"

namespace raw_fdw {

/// What lies between stored bytes and those that a reader sees.
struct Packing {
  enum class Compression { Auto, None, Gzip, Zstd };

  Compression compression = Compression::Auto;
  /// Unless empty, iconv's name for an encoding from which to convert to UTF-8. "UTF-16" and
  /// "UTF-32" are little-endian unless a byte-order mark says otherwise.
  std::string encoding{};
  /// Whether the byte-order mark of one of those two is enough for that.
  bool follows_mark = false;
  /// Whether an XML declaration is too.
  bool follows_declaration = false;
};

/// The file itself if there is nothing to undo. For that it looks at its first bytes.
std::unique_ptr<const File> unpack(std::unique_ptr<const File> file, const Packing& packing);

/// Starts the program when it is first read.
std::unique_ptr<const File> open_program(const std::string& command, const Packing& packing);

/// "UTF-16LE" and so on if `head` starts with such a mark; otherwise empty.
std::string_view marked_encoding(std::string_view head);

}  // namespace raw_fdw

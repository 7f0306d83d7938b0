#include "io/stream/unpacking.h"

#include "base/ascii.h"
#include "io/stream/bgzf.h"
#include "io/stream/stream_file.h"
#include "io/stream/xml_declaration.h"
#include "io/workbook/sheet_source.h"
#include "io/zip/archives.h"
#include "io/zip/directory.h"

namespace raw_fdw {
namespace {

using Compression = Packing::Compression;
using InflateFunction = decltype(&inflate_gzip);

constexpr size_t kMagicBytes = 4;
/// The first bytes of bzip2 are letters, with which a text may start too.
constexpr size_t kBzip2MagicBytes = 10;

bool starts_bzip2(std::string_view head) {
  if (head.size() < kBzip2MagicBytes || !head.starts_with("BZh") || !is_digit(head[3]))
    return false;
  const std::string_view block = head.substr(4, 6);
  return block == "1AY&SY" || block == "\x17\x72\x45\x38\x50\x90";
}

/// The compression of a stream, which is never Zip. The members of an archive are judged each by
/// its first bytes.
Compression compression_of(std::string_view head, Compression given) {
  if (given != Compression::Auto && given != Compression::Zip) return given;
  if (head.starts_with("\x1f\x8b\x08")) return Compression::Gzip;
  if (starts_bzip2(head)) return Compression::Bzip2;
  if (head.starts_with("\xfd\x37\x7a\x58")) return Compression::Xz;
  if (head.starts_with("\x04\x22\x4d\x18")) return Compression::Lz4;
  const bool skippable_frame =
      head.size() >= kMagicBytes && (head[0] & 0xF0) == 0x50 && head.substr(1, 3) == "\x2a\x4d\x18";
  return skippable_frame || head.starts_with("\x28\xb5\x2f\xfd") ? Compression::Zstd
                                                                 : Compression::None;
}

size_t head_size(const Packing& packing) {
  return packing.follows_declaration ? kXmlDeclarationBytes : kMagicBytes;
}

std::string encoding_of(std::string_view head, const Packing& packing) {
  const std::string_view marked = marked_encoding(head);
  if (packing.encoding == "UTF-16" || packing.encoding == "UTF-32") {
    return marked.starts_with(packing.encoding) ? std::string(marked) : packing.encoding + "LE";
  }
  if (packing.encoding.empty() && packing.follows_declaration && marked.empty())
    return declared_encoding(head);
  return packing.encoding.empty() && packing.follows_mark ? std::string(marked) : packing.encoding;
}

const CharacterMap* map_of(const std::string& encoding, const Packing& packing) {
  const bool is_given = !packing.encoding.empty();
  return is_given || packing.find_map == nullptr ? packing.map : packing.find_map(encoding);
}

std::unique_ptr<Lookahead> inflated(std::unique_ptr<ByteSource> stored, const Packing& packing,
                                    InflateFunction gzip, const std::string& name,
                                    const Cancellation& cancellation) {
  auto input = std::make_unique<Lookahead>(std::move(stored));
  std::string_view head = input->peek(head_size(packing), cancellation, 0);
  if (head.starts_with("BZh")) head = input->peek(kBzip2MagicBytes, cancellation, 0);
  const auto through = [&](InflateFunction inflate) {
    return std::make_unique<Lookahead>(inflate(std::move(input), name));
  };
  switch (compression_of(head, packing.compression)) {
    case Compression::Gzip: return through(gzip);
    case Compression::Zstd: return through(inflate_zstd);
    case Compression::Bzip2: return through(inflate_bzip2);
    case Compression::Xz: return through(inflate_xz);
    case Compression::Lz4: return through(inflate_lz4);
    default: return input;
  }
}

std::unique_ptr<ByteSource> unpacked(std::unique_ptr<ByteSource> stored, const Packing& packing,
                                     InflateFunction gzip, const std::string& name,
                                     const Cancellation& cancellation) {
  std::unique_ptr<Lookahead> input = inflated(std::move(stored), packing, gzip, name, cancellation);
  const std::string encoding =
      encoding_of(input->peek(head_size(packing), cancellation, 0), packing);
  if (encoding.empty()) return input;
  if (const CharacterMap* map = map_of(encoding, packing))
    return convert_by_map(std::move(input), *map);
  return convert_to_utf8(std::move(input), encoding);
}

/// Makes the first call of Packing::find_map, which must come from the thread that calls unpack().
void prepare_declared_encoding(const File& file, const Packing& packing) {
  if (packing.find_map == nullptr || !packing.encoding.empty()) return;
  std::string encoding;
  try {
    const Cancellation& never = never_cancelled();
    const auto input =
        inflated(read_in_order(file), packing, inflate_gzip_file, file.path(), never);
    encoding = encoding_of(input->peek(head_size(packing), never, 0), packing);
  } catch (const Error&) {
    return;  // Whoever reads the file will get the same error.
  }
  packing.find_map(encoding);
}

std::unique_ptr<const File> unpack_stream(std::unique_ptr<const File> file,
                                          const Packing& packing) {
  // Looking at the first bytes of an archive's member would inflate it even for a cached query.
  if (const auto* member = dynamic_cast<const StreamFile*>(file.get())) {
    prepare_declared_encoding(*file, packing);
    return member->filtered([packing, name = file->path()](std::unique_ptr<ByteSource> bytes,
                                                           const Cancellation& cancellation) {
      return unpacked(std::move(bytes), packing, inflate_gzip, name, cancellation);
    });
  }
  const std::string head = file->peek(0, std::max(head_size(packing), kBzip2MagicBytes));
  if (head.empty() || (compression_of(head, packing.compression) == Compression::None &&
                       encoding_of(head, packing).empty())) {
    return file;
  }
  prepare_declared_encoding(*file, packing);
  const File* stored = file.get();
  return std::make_unique<StreamFile>(
      std::move(file), [stored, packing](const Cancellation& cancellation) {
        return unpacked(read_in_order(*stored), packing, inflate_gzip_file, stored->path(),
                        cancellation);
      });
}

}  // namespace

bool is_compressed(std::string_view head) {
  return compression_of(head, Compression::Auto) != Compression::None;
}

std::string_view marked_encoding(std::string_view head) {
  using namespace std::string_view_literals;
  if (head.starts_with("\xff\xfe\0\0"sv)) return "UTF-32LE";
  if (head.starts_with("\0\0\xfe\xff"sv)) return "UTF-32BE";
  if (head.starts_with("\xff\xfe")) return "UTF-16LE";
  return head.starts_with("\xfe\xff") ? "UTF-16BE" : "";
}

std::unique_ptr<const File> decompress(std::unique_ptr<const File> file, Compression compression) {
  return unpack_stream(std::move(file), {.compression = compression});
}

std::unique_ptr<const File> unpack(std::unique_ptr<const File> file, const Packing& packing) {
  if (packing.sheet)
    return open_sheet(decompress(std::move(file), packing.compression), *packing.sheet);
  if (file->known_size() &&
      (packing.compression == Compression::Zip ||
       (packing.compression == Compression::Auto && starts_zip(file->peek(0, kMagicBytes))))) {
    file = open_only_member(std::move(file));
  }
  return unpack_stream(std::move(file), packing);
}

std::unique_ptr<const File> open_program(const std::string& command, const Packing& packing) {
  if (packing.sheet || packing.member || packing.compression == Compression::Zip) {
    throw Error(sqlstate::kFeatureNotSupported,
                "a ZIP archive or a workbook cannot be read from a program")
        .with_detail("Its directory lies at its end.")
        .with_hint("Save the output as a file, or have the program unpack it.");
  }
  return std::make_unique<StreamFile>(command, [=](const Cancellation& cancellation) {
    return unpacked(run_program(command), packing, inflate_gzip, command, cancellation);
  });
}

}  // namespace raw_fdw

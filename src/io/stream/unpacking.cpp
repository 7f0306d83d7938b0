#include "io/stream/unpacking.h"

#include "io/stream/bgzf.h"
#include "io/stream/stream_file.h"
#include "io/stream/xml_declaration.h"

namespace raw_fdw {
namespace {

using Compression = Packing::Compression;
using GzipOpener = decltype(&inflate_gzip);

constexpr size_t kMagicBytes = 4;

Compression compression_of(std::string_view head, Compression given) {
  if (given != Compression::Auto) return given;
  if (head.starts_with("\x1f\x8b\x08")) return Compression::Gzip;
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
                                    GzipOpener gzip, const std::string& name,
                                    const Cancellation& cancellation) {
  auto input = std::make_unique<Lookahead>(std::move(stored));
  const Compression compression =
      compression_of(input->peek(head_size(packing), cancellation, 0), packing.compression);
  if (compression == Compression::None) return input;
  const auto inflate = compression == Compression::Gzip ? gzip : inflate_zstd;
  return std::make_unique<Lookahead>(inflate(std::move(input), name));
}

std::unique_ptr<ByteSource> unpacked(std::unique_ptr<ByteSource> stored, const Packing& packing,
                                     GzipOpener gzip, const std::string& name,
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

}  // namespace

std::string_view marked_encoding(std::string_view head) {
  using namespace std::string_view_literals;
  if (head.starts_with("\xff\xfe\0\0"sv)) return "UTF-32LE";
  if (head.starts_with("\0\0\xfe\xff"sv)) return "UTF-32BE";
  if (head.starts_with("\xff\xfe")) return "UTF-16LE";
  return head.starts_with("\xfe\xff") ? "UTF-16BE" : "";
}

std::unique_ptr<const File> unpack(std::unique_ptr<const File> file, const Packing& packing) {
  const std::string head = file->peek(0, head_size(packing));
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

std::unique_ptr<const File> open_program(const std::string& command, const Packing& packing) {
  return std::make_unique<StreamFile>(command, [=](const Cancellation& cancellation) {
    return unpacked(run_program(command), packing, inflate_gzip, command, cancellation);
  });
}

}  // namespace raw_fdw

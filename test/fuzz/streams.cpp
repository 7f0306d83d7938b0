// Fuzzes decompression and the conversion of encodings.

#include "format/packings.h"
#include "io/stream/character_map.h"
#include "io/stream/unpacking.h"
#include "memory_file.h"
#include "random.h"
#include "target.h"

namespace raw_fdw::fuzz {
namespace {

constexpr size_t kMostUnpacked = 64 << 10;

/// Returns the first kMostUnpacked bytes, read `size` at a time, or nothing after an error.
std::optional<std::string> unpack_in_pieces(Storage& storage, const Packing& packing, size_t size) {
  std::string bytes;
  const Error error = error_of([&] {
    const auto file = unpack(std::make_unique<MemoryFile>(storage), packing);
    for (size_t end = 0; bytes.size() == end && end < kMostUnpacked;) {
      const size_t begin = std::exchange(end, std::min(end + size, kMostUnpacked));
      bytes.resize(end);
      bytes.resize(begin +
                   file->read_up_to(begin, std::span(bytes).subspan(begin), never_cancelled()));
    }
    require(file->ends_at(bytes.size(), never_cancelled()) || bytes.size() == kMostUnpacked,
            "a stream ends where its bytes do");
  });
  return error.sqlstate == "none" ? std::optional(bytes) : std::nullopt;
}

std::optional<std::string> check_unpacking(const Packing& packing, Input& input) {
  Storage storage{std::string(input.text())};
  std::optional<std::string> whole = unpack_in_pieces(storage, packing, kMostUnpacked);
  require(unpack_in_pieces(storage, packing, 20 + input.below(256)) == whole,
          "the bytes do not depend on how they are read");
  return whole;
}

template <Packing::Compression Compression>
void inflate(Input& input) {
  check_unpacking({.compression = input.flag() ? Packing::Compression::Auto : Compression,
                   .follows_mark = input.flag()},
                  input);
}

/// A map with a character of each length, including one that converts to two characters.
const CharacterMap* sample_map(std::string_view encoding) {
  static const CharacterMap map = [] {
    CharacterMap made;
    made.add("\xe9", "é");
    made.add("\x95\x5c", "表");
    made.add("\x8f\xa2\xb7", "か゚");
    made.add_gb18030_planes();
    return made;
  }();
  return encoding == "mapped" ? &map : nullptr;
}

void transcode(Input& input) {
  Packing packing{
      .compression = Packing::Compression::None,
      .encoding = input.pick({"", "LATIN1", "UTF-16", "UTF-32", "SJIS", "mapped", "CP1258"}),
      .follows_mark = true,
      .follows_declaration = true,
      .find_map = sample_map};
  packing.map = sample_map(packing.encoding);
  const std::optional<std::string> text = check_unpacking(packing, input);
  if (packing.encoding != "LATIN1") return;
  require(
      text && valid_utf8_prefix(*text) == text->size() && utf8_length(*text) == input.text().size(),
      "each byte of LATIN1 becomes a character");
}

}  // namespace

std::vector<Target> stream_targets() {
  using namespace std::string_literals;
  const std::string text = repeated("1,abc\n", 30);
  return {
      {"gzip",
       inflate<Packing::Compression::Gzip>,
       {{gzip(text) + gzip("x")},
        {bgzf_block(text) + bgzf_block("x") + bgzf_block("")},
        {gzip(utf16(text)), {1, 1}}},
       700},
      {"zstd",
       inflate<Packing::Compression::Zstd>,
       {{zstd_frame(text) + zstd_frame("x")}, {"\x50\x2a\x4d\x18\1\0\0\0?"s + zstd_frame(text)}},
       500},
      {"transcoding",
       transcode,
       {{utf16("a,b\n") + "\x3d\xd8\0\xde"s},
        {"<?xml version='1.0' encoding='ISO-8859-2'?><a>\xe9</a>"},
        {"caf\xe9\n", {1}},
        {"a line of \xe9\x95\x5c\x8f\xa2\xb7\x90\x30\x81\x30\x95", {5}}},
       600}};
}

}  // namespace raw_fdw::fuzz

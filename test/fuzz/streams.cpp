// Fuzzes decompression, archives, workbooks and the conversion of encodings.

#include "format/packings.h"
#include "io/stream/character_map.h"
#include "io/stream/unpacking.h"
#include "io/zip/archives.h"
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

std::optional<std::string> check_unpacking(const Packing& packing, std::string bytes,
                                           Input& input) {
  Storage storage{std::move(bytes)};
  storage.settled = false;  // Or what is remembered of one input would serve the next.
  std::optional<std::string> whole = unpack_in_pieces(storage, packing, kMostUnpacked);
  require(unpack_in_pieces(storage, packing, 20 + input.below(256)) == whole,
          "the bytes do not depend on how they are read");
  return whole;
}

template <Packing::Compression Compression>
void inflate(Input& input) {
  check_unpacking({.compression = input.flag() ? Packing::Compression::Auto : Compression,
                   .follows_mark = input.flag()},
                  std::string(input.text()), input);
}

void read_archive(Input& input) {
  constexpr size_t kMostMembers = 4;
  Storage storage{std::string(input.text())};
  storage.settled = false;
  const auto archive = std::make_shared<const MemoryFile>(storage);
  const Cancellation& never = never_cancelled();
  error_of([&] {
    const std::vector<std::string> names =
        list_members(archive, input.pick({"", "**/*.csv", "*/*/**", "d"}), never);
    std::string bytes(1000, '\0');
    for (size_t i = 0; i < std::min(names.size(), kMostMembers); ++i) {
      const std::string path = "data/" + names[i];
      require(version_of_member(archive, path, never).has_value(), "a listed member is found");
      unpack(open_member(archive, path, true, never), {})->read_up_to(0, bytes, never);
    }
  });
}

bool is_rectangular(std::string_view csv) {
  std::optional<size_t> width;
  size_t commas = 0;
  bool is_quoted = false;
  for (const char c : csv) {
    is_quoted ^= c == '"';
    if (!is_quoted && c == ',') ++commas;
    if (is_quoted || c != '\n') continue;
    if (width.value_or(commas) != commas) return false;
    width = std::exchange(commas, 0);
  }
  return !is_quoted && (csv.empty() || csv.ends_with('\n'));
}

/// The lines are a range, a number format, the strings and the rows, and then any other part.
void convert_sheet(Input& input) {
  const SheetChoice choice{.range = CellRange::parse(input.line()).value_or(CellRange()),
                           .allows_uncached_formulas = input.flag()};
  const std::string code(input.line());
  const std::string strings(input.line());
  auto parts = workbook_parts(std::string(input.line()), strings, code);
  if (!input.text().empty())
    parts[input.pick({"xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/c"})] = input.text();
  const std::optional<std::string> csv =
      check_unpacking({.sheet = choice}, zip_archive(parts, false), input);
  if (!csv || csv->size() == kMostUnpacked) return;
  require(valid_utf8_prefix(*csv) == csv->size(), "a sheet is in UTF-8");
  require(is_rectangular(*csv), "all rows of a sheet have as many fields");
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
  const std::optional<std::string> text =
      check_unpacking(packing, std::string(input.text()), input);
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
      {"bzip2",
       inflate<Packing::Compression::Bzip2>,
       {{bzip2_stream(text) + bzip2_stream("x")}},
       300},
      {"xz", inflate<Packing::Compression::Xz>, {{xz_stream(text) + xz_stream("x")}}, 300},
      {"lz4", inflate<Packing::Compression::Lz4>, {{lz4_frame(text) + lz4_frame("x")}}, 300},
      {"zip",
       read_archive,
       {{zip_archive({{"d/a.csv", text}, {"b.gz", gzip("x")}})},
        {zip_archive({{"d/i.zip", zip_archive({{"a.csv", "1"}})}, {"e", ""}}, false), {2}}},
       700},
      {"sheet",
       convert_sheet,
       {{"\nyyyy-mm-dd h:mm:ss.0\n<si><r><t>a,_x000A_\"</t></r><rPh><t>b</t></rPh></si>\n"
         "<row><c t='s'><v>0</v></c><c r='C1' s='1'><v>45292.5</v></c></row>"
         "<row r='3'><c><v>1.5E-7</v></c><c t='b'><v>1</v></c><c><f>A1</f></c></row>",
         {1}},
        {"A1:B2\n[Red][h]\"x\"\n\n<row><c t='d' s='1'><v>2024-01-31T10:00:00.5Z</v></c>"
         "<c t='inlineStr'><is><t>_xD83D__xDE00_</t></is></c></row>\n"
         "<w><workbookPr date1904='1'/><sheet name='S' state='hidden' r:id='1'/></w>"}},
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

#pragma once

#include <bzlib.h>
#include <isa-l/crc.h>
#include <isa-l/igzip_lib.h>
#include <lz4frame.h>
#include <lzma.h>
#include <zstd.h>

#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

namespace raw_fdw {

inline std::string gzip(std::string_view text) {
  std::string packed(2 * text.size() + 200, '\0');
  const auto stream = std::make_unique<isal_zstream>();
  isal_deflate_stateless_init(stream.get());
  stream->gzip_flag = IGZIP_GZIP;
  stream->next_in = reinterpret_cast<uint8_t*>(const_cast<char*>(text.data()));
  stream->avail_in = text.size();
  stream->next_out = reinterpret_cast<uint8_t*>(packed.data());
  stream->avail_out = packed.size();
  if (isal_deflate_stateless(stream.get()) != COMP_OK) throw std::logic_error("cannot deflate");
  return packed.substr(0, stream->total_out);
}

inline std::string bgzf_block(std::string_view text) {
  using namespace std::string_literals;
  const std::string body = gzip(text).substr(10);
  const size_t last = body.size() + 17;
  return "\x1f\x8b\x08\x04\0\0\0\0\0\xff\6\0BC\2\0"s + static_cast<char>(last) +
         static_cast<char>(last >> 8) + body;
}

inline std::string zstd_frame(std::string_view text) {
  std::string packed(ZSTD_compressBound(text.size()), '\0');
  const std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)> context(ZSTD_createCCtx(),
                                                                     ZSTD_freeCCtx);
  ZSTD_CCtx_setParameter(context.get(), ZSTD_c_checksumFlag, 1);
  return packed.substr(
      0, ZSTD_compress2(context.get(), packed.data(), packed.size(), text.data(), text.size()));
}

inline std::string bzip2_stream(std::string_view text) {
  std::string packed(2 * text.size() + 600, '\0');
  unsigned size = packed.size();
  std::string input(text);
  BZ2_bzBuffToBuffCompress(packed.data(), &size, input.data(), input.size(), 1, 0, 0);
  return packed.substr(0, size);
}

inline std::string xz_stream(std::string_view text) {
  std::string packed(lzma_stream_buffer_bound(text.size()), '\0');
  size_t size = 0;
  if (lzma_easy_buffer_encode(
          0, LZMA_CHECK_CRC32, nullptr, reinterpret_cast<const uint8_t*>(text.data()), text.size(),
          reinterpret_cast<uint8_t*>(packed.data()), &size, packed.size()) != LZMA_OK)
    throw std::logic_error("cannot compress");
  return packed.substr(0, size);
}

inline std::string lz4_frame(std::string_view text) {
  LZ4F_preferences_t options{};
  options.frameInfo.contentChecksumFlag = LZ4F_contentChecksumEnabled;
  std::string packed(LZ4F_compressFrameBound(text.size(), &options), '\0');
  return packed.substr(
      0, LZ4F_compressFrame(packed.data(), packed.size(), text.data(), text.size(), &options));
}

inline std::string zip_archive(const std::map<std::string, std::string>& members,
                               bool deflates = true) {
  const auto bytes = [](uint64_t number, size_t count) {
    return std::string(reinterpret_cast<const char*>(&number), count);
  };
  std::string data;
  std::string directory;
  for (const auto& [name, text] : members) {
    std::string stored = deflates ? gzip(text).substr(10) : text;
    if (deflates) stored.resize(stored.size() - 8);
    const uint32_t crc =
        crc32_gzip_refl(0, reinterpret_cast<const uint8_t*>(text.data()), text.size());
    const std::string header = bytes(20, 4) + bytes(deflates ? 8 : 0, 6) + bytes(crc, 4) +
                               bytes(stored.size(), 4) + bytes(text.size(), 4) +
                               bytes(name.size(), 4);
    directory.append("PK\1\2").append(bytes(20, 2)).append(header).append(10, '\0');
    directory.append(bytes(data.size(), 4)).append(name);
    data.append("PK\3\4").append(header).append(name).append(stored);
  }
  return data + directory + "PK\5\6" + bytes(0, 4) + bytes(members.size(), 2) +
         bytes(members.size(), 2) + bytes(directory.size(), 4) + bytes(data.size(), 6);
}

/// The members of a workbook with one sheet, in which the style 1 has the number format `code`.
inline std::map<std::string, std::string> workbook_parts(const std::string& rows,
                                                         const std::string& strings,
                                                         const std::string& code) {
  return {{"xl/workbook.xml", "<workbook><sheet name='S' r:id='1'/></workbook>"},
          {"xl/_rels/workbook.xml.rels",
           "<r><Relationship Id='1' Type='/worksheet' Target='a'/>"
           "<Relationship Id='2' Type='/sharedStrings' Target='b'/>"
           "<Relationship Id='3' Type='/styles' Target='/xl/c'/></r>"},
          {"xl/a", "<sheetData>" + rows + "</sheetData>"},
          {"xl/b", "<sst>" + strings + "</sst>"},
          {"xl/c", "<s><numFmts><numFmt numFmtId='200' formatCode='" + code +
                       "'/></numFmts><cellXfs><xf/><xf numFmtId='200'/></cellXfs></s>"}};
}

inline std::string utf16(std::string_view ascii) {
  std::string wide = "\xff\xfe";
  for (const char c : ascii) wide.append({c, '\0'});
  return wide;
}

template <typename Pack>
std::string in_pieces(std::string_view text, size_t size, Pack pack) {
  std::string packed;
  for (size_t at = 0; at < text.size(); at += size) packed += pack(text.substr(at, size));
  return packed;
}

inline std::vector<std::string> compressions_of(const std::string& text) {
  return {gzip(text), in_pieces(text, text.size() / 3 + 1, gzip),
          in_pieces(text, 30'000, bgzf_block) + bgzf_block(""), zstd_frame(text),
          in_pieces(text, text.size() / 5 + 1, zstd_frame)};
}

}  // namespace raw_fdw

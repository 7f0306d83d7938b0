#pragma once

#include <isa-l/igzip_lib.h>
#include <zstd.h>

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

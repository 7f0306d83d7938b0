#pragma once

#include <memory>
#include <span>
#include <string_view>

#include "format/parquet/metadata.h"

struct ZSTD_DCtx_s;
struct inflate_state;

namespace raw_fdw::parquet {

/// The most bytes that `stored` bytes can inflate to, so that a damaged size is refused before
/// memory is allocated for it.
uint64_t most_inflated_bytes(Codec codec, uint64_t stored);

/// One thread's state of the codecs.
class PageInflater {
 public:
  PageInflater();
  PageInflater(const PageInflater&) = delete;
  ~PageInflater();

  /// Throws unless `stored` gives exactly as many bytes as `into` has room for.
  void inflate(Codec codec, std::string_view stored, std::span<char> into);

 private:
  bool inflate_gzip(std::string_view stored, std::span<char> into);
  bool inflate_zstd(std::string_view stored, std::span<char> into);

  // Each is made on first use.
  std::unique_ptr<ZSTD_DCtx_s, size_t (*)(ZSTD_DCtx_s*)> zstd_;
  std::unique_ptr<inflate_state> gzip_;
};

/// The checksum that a page's header may have.
uint32_t page_crc(std::string_view stored);

}  // namespace raw_fdw::parquet

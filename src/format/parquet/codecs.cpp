#include "format/parquet/codecs.h"

#include <brotli/decode.h>
#include <isa-l/crc.h>
#include <isa-l/igzip_lib.h>
#include <lz4.h>
#include <snappy-c.h>
#include <zstd.h>

#include "base/bits.h"
#include "format/parquet/errors.h"

namespace raw_fdw::parquet {
namespace {

const uint8_t* as_unsigned(const char* bytes) { return reinterpret_cast<const uint8_t*>(bytes); }
uint8_t* as_unsigned(char* bytes) { return reinterpret_cast<uint8_t*>(bytes); }

bool inflate_snappy(std::string_view stored, std::span<char> into) {
  size_t size = into.size();
  return snappy_uncompress(stored.data(), stored.size(), into.data(), &size) == SNAPPY_OK &&
         size == into.size();
}

bool inflate_brotli(std::string_view stored, std::span<char> into) {
  size_t size = into.size();
  return BrotliDecoderDecompress(stored.size(), as_unsigned(stored.data()), &size,
                                 as_unsigned(into.data())) == BROTLI_DECODER_RESULT_SUCCESS &&
         size == into.size();
}

/// Returns the number of bytes that the block gave, or a negative number.
int64_t inflate_lz4_block(std::string_view stored, std::span<char> into) {
  return LZ4_decompress_safe(stored.data(), into.data(), static_cast<int>(stored.size()),
                             static_cast<int>(into.size()));
}

/// Hadoop writes frames of an inflated size and some blocks, each after its own size.
bool inflate_hadoop_lz4(std::string_view stored, std::span<char> into) {
  const auto take_size = [&stored]() -> size_t {
    if (stored.size() < 4) return SIZE_MAX;
    stored.remove_prefix(4);
    return __builtin_bswap32(load<uint32_t>(stored.data() - 4));
  };
  while (!stored.empty()) {
    size_t left = take_size();
    if (left > into.size()) return false;
    while (left != 0) {
      const size_t size = take_size();
      if (size > stored.size()) return false;
      const int64_t made = inflate_lz4_block(stored.substr(0, size), into.first(left));
      if (made <= 0) return false;
      stored.remove_prefix(size);
      into = into.subspan(made);
      left -= made;
    }
  }
  return into.empty();
}

}  // namespace

uint64_t most_inflated_bytes(Codec codec, uint64_t stored) {
  switch (codec) {
    case Codec::None: return stored;
    case Codec::Snappy: return 32 * stored;
    case Codec::HadoopLz4:
    case Codec::RawLz4: return 256 * stored;
    case Codec::Gzip: return 1100 * stored;
    case Codec::Zstd: return 32768 * stored;
    default: return UINT64_MAX;
  }
}

PageInflater::PageInflater() : zstd_(nullptr, ZSTD_freeDCtx) {}
PageInflater::~PageInflater() = default;

void PageInflater::inflate(Codec codec, std::string_view stored, std::span<char> into) {
  // Writers differ in what they store for a page without values.
  if (into.empty()) return;
  bool is_sound = false;
  switch (codec) {
    case Codec::Snappy: is_sound = inflate_snappy(stored, into); break;
    case Codec::Gzip: is_sound = inflate_gzip(stored, into); break;
    case Codec::Brotli: is_sound = inflate_brotli(stored, into); break;
    case Codec::Zstd: is_sound = inflate_zstd(stored, into); break;
    case Codec::HadoopLz4:
    case Codec::RawLz4:
      // Some writers have put bare blocks under the name of Hadoop's codec.
      is_sound = (codec == Codec::HadoopLz4 && inflate_hadoop_lz4(stored, into)) ||
                 inflate_lz4_block(stored, into) == std::ssize(into);
      break;
    case Codec::Lzo: throw unsupported("the codec LZO");
    default: throw unsupported("an unknown codec");
  }
  if (!is_sound) throw damaged("A page does not inflate to the size that it states.");
}

/// A page may have several members.
bool PageInflater::inflate_gzip(std::string_view stored, std::span<char> into) {
  if (!gzip_) gzip_ = std::make_unique<inflate_state>();
  inflate_state& state = *gzip_;
  while (!stored.empty()) {
    isal_inflate_init(&state);
    state.crc_flag = ISAL_GZIP;
    state.next_in = as_unsigned(const_cast<char*>(stored.data()));
    state.avail_in = stored.size();
    state.next_out = as_unsigned(into.data());
    state.avail_out = into.size();
    if (isal_inflate(&state) < 0 || state.block_state != ISAL_BLOCK_FINISH ||
        state.avail_in >= stored.size())
      return false;
    stored = stored.substr(stored.size() - state.avail_in);
    into = into.last(state.avail_out);
  }
  return into.empty();
}

bool PageInflater::inflate_zstd(std::string_view stored, std::span<char> into) {
  if (!zstd_) zstd_.reset(ZSTD_createDCtx());
  if (!zstd_) throw std::bad_alloc();
  return ZSTD_decompressDCtx(zstd_.get(), into.data(), into.size(), stored.data(), stored.size()) ==
         into.size();
}

uint32_t page_crc(std::string_view stored) {
  return crc32_gzip_refl(0, as_unsigned(stored.data()), stored.size());
}

}  // namespace raw_fdw::parquet

// The compressions whose libraries are driven alike, and only in order.

#include <bzlib.h>
#include <isa-l/igzip_lib.h>
#include <lz4frame.h>
#include <lzma.h>

#include "io/stream/source.h"

namespace raw_fdw {
namespace {

// A codec decodes one stream. Its run() advances `input` and `output` past the bytes that it has
// used, and returns whether the stream has ended.

constexpr const char* kNoHeader = "It has no valid header, or other data follows its end.";
constexpr const char* kUndecodable = "It cannot be decoded, or its checksum does not match.";

class Bzip2Codec {
 public:
  static constexpr const char* kName = "bzip2";

  Bzip2Codec() {
    if (BZ2_bzDecompressInit(&stream_, 0, 0) != BZ_OK) throw std::bad_alloc();
  }
  Bzip2Codec(const Bzip2Codec&) = delete;
  Bzip2Codec& operator=(const Bzip2Codec&) = delete;
  ~Bzip2Codec() { BZ2_bzDecompressEnd(&stream_); }

  bool run(std::string_view& input, std::span<char>& output, const std::string& name) {
    stream_.next_in = const_cast<char*>(input.data());
    stream_.avail_in = input.size();
    stream_.next_out = output.data();
    stream_.avail_out = output.size();
    const int status = BZ2_bzDecompress(&stream_);
    if (status == BZ_MEM_ERROR) throw std::bad_alloc();
    if (status < 0)
      throw damaged_stream(kName, name, status == BZ_DATA_ERROR_MAGIC ? kNoHeader : kUndecodable);
    input.remove_prefix(input.size() - stream_.avail_in);
    output = output.last(stream_.avail_out);
    return status == BZ_STREAM_END;
  }

 private:
  bz_stream stream_{};
};

class XzCodec {
 public:
  static constexpr const char* kName = "xz";

  XzCodec() {
    constexpr uint64_t kMostMemory = 129 << 20;  // The dictionary, and the decoder itself.
    if (lzma_stream_decoder(&stream_, kMostMemory, 0) != LZMA_OK) throw std::bad_alloc();
  }
  XzCodec(const XzCodec&) = delete;
  XzCodec& operator=(const XzCodec&) = delete;
  ~XzCodec() { lzma_end(&stream_); }

  bool run(std::string_view& input, std::span<char>& output, const std::string& name) {
    stream_.next_in = reinterpret_cast<const uint8_t*>(input.data());
    stream_.avail_in = input.size();
    stream_.next_out = reinterpret_cast<uint8_t*>(output.data());
    stream_.avail_out = output.size();
    const lzma_ret status = lzma_code(&stream_, LZMA_RUN);
    if (status == LZMA_MEM_ERROR) throw std::bad_alloc();
    if (status == LZMA_MEMLIMIT_ERROR) {
      throw Error(sqlstate::kProgramLimitExceeded,
                  "xz data of " + in_quotes(name) + " needs a dictionary of more than 128 MB")
          .with_hint("Compress the file again with one of the levels -0 to -9.");
    }
    if (status != LZMA_OK && status != LZMA_STREAM_END && status != LZMA_BUF_ERROR)
      throw damaged_stream(kName, name, status == LZMA_FORMAT_ERROR ? kNoHeader : kUndecodable);
    input.remove_prefix(input.size() - stream_.avail_in);
    output = output.last(stream_.avail_out);
    return status == LZMA_STREAM_END;
  }

 private:
  lzma_stream stream_{};
};

class Lz4Codec {
 public:
  static constexpr const char* kName = "lz4";

  Lz4Codec() {
    if (LZ4F_isError(LZ4F_createDecompressionContext(&context_, LZ4F_VERSION)) != 0)
      throw std::bad_alloc();
  }
  Lz4Codec(const Lz4Codec&) = delete;
  Lz4Codec& operator=(const Lz4Codec&) = delete;
  ~Lz4Codec() { LZ4F_freeDecompressionContext(context_); }

  bool run(std::string_view& input, std::span<char>& output, const std::string& name) {
    size_t taken = input.size();
    size_t made = output.size();
    const size_t wanted =
        LZ4F_decompress(context_, output.data(), &made, input.data(), &taken, nullptr);
    if (LZ4F_isError(wanted) != 0) {
      const std::string_view reason = LZ4F_getErrorName(wanted);
      if (reason == "ERROR_allocation_failed") throw std::bad_alloc();
      throw damaged_stream(kName, name,
                           reason == "ERROR_frameType_unknown" ? kNoHeader : kUndecodable);
    }
    input.remove_prefix(taken);
    output = output.subspan(made);
    return wanted == 0;
  }

 private:
  LZ4F_dctx* context_ = nullptr;
};

class DeflateCodec {
 public:
  static constexpr const char* kName = "ZIP";

  DeflateCodec() { isal_inflate_init(&state_); }

  bool run(std::string_view& input, std::span<char>& output, const std::string& name) {
    state_.next_in = reinterpret_cast<uint8_t*>(const_cast<char*>(input.data()));
    state_.avail_in = input.size();
    state_.next_out = reinterpret_cast<uint8_t*>(output.data());
    state_.avail_out = output.size();
    if (isal_inflate(&state_) < 0) throw damaged_stream(kName, name, "It cannot be inflated.");
    input.remove_prefix(input.size() - state_.avail_in);
    output = output.last(state_.avail_out);
    return state_.block_state == ISAL_BLOCK_FINISH;
  }

 private:
  inflate_state state_;
};

/// Decodes one stream after another. Zeros may follow each, since tapes and xz pad with them.
template <typename Codec>
class CodecSource final : public ByteSource {
 public:
  CodecSource(std::unique_ptr<Lookahead> input, std::string name)
      : input_(std::move(input)), name_(std::move(name)), codec_(std::in_place) {}

  size_t read(std::span<char> into, const Cancellation& cancellation) override {
    std::span<char> rest = into;
    while (rest.size() == into.size()) {
      cancellation.check();
      const std::string_view buffered = input_->peek(1, cancellation);
      if (!codec_ && buffered.empty()) return 0;
      if (!codec_ && buffered[0] == '\0') {
        input_->skip(std::min(buffered.find_first_not_of('\0'), buffered.size()));
        continue;
      }
      std::string_view input = buffered;
      const bool has_ended = (codec_ ? *codec_ : codec_.emplace()).run(input, rest, name_);
      input_->skip(buffered.size() - input.size());
      if (has_ended) {
        codec_.reset();
      } else if (buffered.empty() && rest.size() == into.size()) {
        throw damaged_stream(Codec::kName, name_);
      }
    }
    return into.size() - rest.size();
  }

 private:
  std::unique_ptr<Lookahead> input_;
  std::string name_;
  std::optional<Codec> codec_;  ///< Empty between streams.
};

}  // namespace

std::unique_ptr<ByteSource> inflate_bzip2(std::unique_ptr<Lookahead> input,
                                          const std::string& name) {
  return std::make_unique<CodecSource<Bzip2Codec>>(std::move(input), name);
}

std::unique_ptr<ByteSource> inflate_xz(std::unique_ptr<Lookahead> input, const std::string& name) {
  return std::make_unique<CodecSource<XzCodec>>(std::move(input), name);
}

std::unique_ptr<ByteSource> inflate_lz4(std::unique_ptr<Lookahead> input, const std::string& name) {
  return std::make_unique<CodecSource<Lz4Codec>>(std::move(input), name);
}

std::unique_ptr<ByteSource> inflate_raw(std::unique_ptr<Lookahead> input, const std::string& name) {
  return std::make_unique<CodecSource<DeflateCodec>>(std::move(input), name);
}

}  // namespace raw_fdw

#include <zstd.h>
#include <zstd_errors.h>

#include "io/stream/source.h"

namespace raw_fdw {
namespace {

size_t checked(size_t result, const std::string& name) {
  if (ZSTD_isError(result) == 0) return result;
  if (ZSTD_getErrorCode(result) == ZSTD_error_memory_allocation) throw std::bad_alloc();
  if (ZSTD_getErrorCode(result) == ZSTD_error_frameParameter_windowTooLarge) {
    throw Error(sqlstate::kProgramLimitExceeded,
                "zstd data of " + in_quotes(name) + " needs a window of more than 128 MB")
        .with_hint("Compress the file again without --long.");
  }
  throw damaged_stream("zstd", name, (std::string(ZSTD_getErrorName(result)) + '.').c_str());
}

class ZstdSource final : public ByteSource {
 public:
  ZstdSource(std::unique_ptr<Lookahead> input, std::string name)
      : input_(std::move(input)), name_(std::move(name)) {
    if (!context_) throw std::bad_alloc();
  }

  size_t read(std::span<char> into, const Cancellation& cancellation) override {
    ZSTD_outBuffer output{into.data(), into.size(), 0};
    while (output.pos == 0) {
      cancellation.check();
      const std::string_view buffered = input_->peek(1, cancellation);
      if (buffered.empty() && !in_frame_) return 0;
      // Tapes and some archivers pad with zeros, with which no frame starts.
      if (started_ && !in_frame_ && buffered[0] == '\0') {
        input_->skip(std::min(buffered.find_first_not_of('\0'), buffered.size()));
        continue;
      }
      started_ = true;
      ZSTD_inBuffer input{buffered.data(), buffered.size(), 0};
      in_frame_ = checked(ZSTD_decompressStream(context_.get(), &output, &input), name_) != 0;
      input_->skip(input.pos);
      if (in_frame_ && buffered.empty() && output.pos == 0) throw damaged_stream("zstd", name_);
    }
    return output.pos;
  }

  std::optional<Job> take_job(const Cancellation& cancellation) override {
    constexpr size_t kFrameHeaderBytes = 18;
    constexpr uint64_t kMaxJobBytes = 4 << 20;
    if (in_frame_) return std::nullopt;
    std::string_view buffered = input_->peek(kFrameHeaderBytes, cancellation);
    const uint64_t size = ZSTD_getFrameContentSize(buffered.data(), buffered.size());
    // The codes for "unknown" and "error" are above the limit too.
    if (size == 0 || size > kMaxJobBytes) return std::nullopt;
    buffered = input_->peek(ZSTD_compressBound(size), cancellation);
    const size_t taken = ZSTD_findFrameCompressedSize(buffered.data(), buffered.size());
    if (ZSTD_isError(taken) != 0) return std::nullopt;
    Job job{size,
            [frame = std::string(buffered.substr(0, taken)), name = name_](std::span<char> into) {
              checked(ZSTD_decompress(into.data(), into.size(), frame.data(), frame.size()), name);
            }};
    input_->skip(taken);
    started_ = true;
    return job;
  }

 private:
  std::unique_ptr<Lookahead> input_;
  std::string name_;
  std::unique_ptr<ZSTD_DCtx, size_t (*)(ZSTD_DCtx*)> context_{ZSTD_createDCtx(), ZSTD_freeDCtx};
  bool started_ = false;
  bool in_frame_ = false;
};

}  // namespace

std::unique_ptr<ByteSource> inflate_zstd(std::unique_ptr<Lookahead> input,
                                         const std::string& name) {
  return std::make_unique<ZstdSource>(std::move(input), name);
}

}  // namespace raw_fdw

#include <isa-l/igzip_lib.h>

#include "base/bits.h"
#include "io/stream/bgzf.h"

namespace raw_fdw {
namespace {

constexpr size_t kMaxBgzfBytes = 1 << 16;

/// ISA-L must be shown all of a member's header at once.
constexpr size_t kMaxHeaderBytes = 96 << 10;

uint32_t inflated_size(std::string_view block) { return load<uint32_t>(block.end() - 4); }

class Inflater {
 public:
  void start() {
    isal_inflate_init(&state_);
    state_.crc_flag = ISAL_GZIP;
  }

  /// Inflates from `input` to `output`, and advances both past the bytes that were used.
  void run(std::string_view& input, std::span<char>& output, const std::string& name) {
    state_.next_in = reinterpret_cast<uint8_t*>(const_cast<char*>(input.data()));
    state_.avail_in = input.size();
    state_.next_out = reinterpret_cast<uint8_t*>(output.data());
    state_.avail_out = output.size();
    const int status = isal_inflate(&state_);
    if (status < 0) {
      throw damaged_stream("gzip", name,
                           status == ISAL_INCORRECT_CHECKSUM ? "Its checksum does not match."
                           : status == ISAL_INVALID_WRAPPER  ? "It has no valid header."
                                                             : "It cannot be inflated.");
    }
    input = input.substr(input.size() - state_.avail_in);
    output = output.last(state_.avail_out);
  }

  bool has_ended() const { return state_.block_state == ISAL_BLOCK_FINISH; }

 private:
  inflate_state state_;
};

void inflate_blocks(std::string_view blocks, std::span<char> output, const std::string& name) {
  const auto inflater = std::make_unique<Inflater>();
  for (size_t size = 0; !blocks.empty(); blocks.remove_prefix(size)) {
    size = bgzf_size(blocks);
    std::string_view block = blocks.substr(0, size);
    std::span<char> into = output.first(inflated_size(block));
    output = output.subspan(into.size());
    inflater->start();
    inflater->run(block, into, name);
    if (!inflater->has_ended() || !block.empty() || !into.empty()) {
      throw damaged_stream("gzip", name, "A block has another size than it states.");
    }
  }
}

class GzipSource final : public ByteSource {
 public:
  /// Whether BGZF must end with its empty block.
  enum class EndBlock { Required, OptionalInBam, Optional };

  GzipSource(std::unique_ptr<Lookahead> input, std::string name, EndBlock end_block)
      : input_(std::move(input)), name_(std::move(name)), end_block_(end_block) {}

  size_t read(std::span<char> into, const Cancellation& cancellation) override {
    std::span<char> rest = into;
    while (rest.size() == into.size()) {
      cancellation.check();
      if (!in_member_ && !start_member(cancellation)) return 0;
      const std::string_view buffered = input_->peek(1, cancellation);
      std::string_view input = buffered;
      inflater_.run(input, rest, name_);
      input_->skip(buffered.size() - input.size());
      in_member_ = !inflater_.has_ended();
      if (in_member_ && buffered.empty() && rest.size() == into.size()) {
        throw damaged_stream("gzip", name_);
      }
    }
    const size_t count = into.size() - rest.size();
    head_.append(into.data(), std::min(count, kBamMagic.size() - head_.size()));
    return count;
  }

  std::optional<Job> take_job(const Cancellation& cancellation) override {
    constexpr size_t kJobBytes = 256 << 10;
    if (in_member_ || head_.size() < kBamMagic.size()) return std::nullopt;
    const std::string_view buffered = input_->peek(kMaxBgzfBytes, cancellation);
    size_t taken = 0;
    size_t inflated = 0;
    for (size_t size = 0; inflated < kJobBytes && (size = bgzf_size(buffered.substr(taken))) != 0 &&
                          taken + size <= buffered.size();
         taken += size) {
      const uint32_t added = inflated_size(buffered.substr(taken, size));
      if (added == 0 || added > kMaxBgzfBytes) break;
      inflated += added;
    }
    if (taken == 0) return std::nullopt;
    Job job{inflated, [blocks = std::string(buffered.substr(0, taken)), name = name_](auto output) {
              inflate_blocks(blocks, output, name);
            }};
    input_->skip(taken);
    lacks_end_marker_ = true;
    return job;
  }

 private:
  static constexpr std::string_view kBamMagic = "BAM\1";

  bool requires_end_block() const {
    return end_block_ == EndBlock::Required ||
           (end_block_ == EndBlock::OptionalInBam && head_ != kBamMagic);
  }

  /// Starts the next gzip member. Returns false at the end of the input.
  bool start_member(const Cancellation& cancellation) {
    std::string_view buffered = input_->peek(kMaxHeaderBytes, cancellation);
    // Tapes and some archivers pad with zeros.
    for (; started_ && !buffered.empty() && buffered[0] == '\0';
         buffered = input_->peek(kMaxHeaderBytes, cancellation)) {
      input_->skip(std::min(buffered.find_first_not_of('\0'), buffered.size()));
    }
    if (buffered.empty() && lacks_end_marker_ && requires_end_block())
      throw damaged_stream("gzip", name_);
    if (buffered.empty()) return false;
    if (buffered.size() > 1 && !buffered.starts_with("\x1f\x8b")) {
      throw damaged_stream("gzip", name_,
                           started_ ? "Other data follows its end." : "It has no valid header.");
    }
    const size_t size = bgzf_size(buffered);
    lacks_end_marker_ =
        size != 0 && size <= buffered.size() && inflated_size(buffered.substr(0, size)) != 0;
    inflater_.start();
    return started_ = in_member_ = true;
  }

  std::unique_ptr<Lookahead> input_;
  std::string name_;
  EndBlock end_block_;
  std::string head_;  ///< The first bytes that were inflated.
  Inflater inflater_;
  bool started_ = false;
  bool in_member_ = false;
  bool lacks_end_marker_ = false;
};

}  // namespace

size_t bgzf_size(std::string_view bytes) {
  using namespace std::string_view_literals;
  if (bytes.size() < kBgzfHeaderBytes || !bytes.starts_with("\x1f\x8b\x08\x04") ||
      bytes.substr(10, 6) != "\6\0BC\2\0"sv) {
    return 0;
  }
  const size_t size = load<uint16_t>(&bytes[16]) + 1;
  return size >= kBgzfHeaderBytes + 8 ? size : 0;
}

std::unique_ptr<ByteSource> inflate_gzip(std::unique_ptr<Lookahead> input,
                                         const std::string& name) {
  return std::make_unique<GzipSource>(std::move(input), name, GzipSource::EndBlock::Required);
}

std::unique_ptr<ByteSource> inflate_gzip_file(std::unique_ptr<Lookahead> input,
                                              const std::string& name) {
  return std::make_unique<GzipSource>(std::move(input), name, GzipSource::EndBlock::OptionalInBam);
}

std::unique_ptr<ByteSource> inflate_bgzf_part(std::unique_ptr<Lookahead> input,
                                              const std::string& name) {
  return std::make_unique<GzipSource>(std::move(input), name, GzipSource::EndBlock::Optional);
}

bool lacks_bgzf_end(const File& file) {
  constexpr size_t kTailBytes = 64;  // The empty block usually has 28.
  constexpr size_t kPaddedTailBytes = 1 << 20;
  const std::shared_ptr<const File> stored = file.stored();
  if (!stored || bgzf_size(stored->peek(0, kBgzfHeaderBytes)) == 0) return false;
  for (const size_t reach : {kTailBytes, kPaddedTailBytes}) {
    const uint64_t count = std::min<uint64_t>(reach, stored->size());
    const std::string tail = stored->peek(stored->size() - count, count);
    const size_t zeros_begin = tail.find_last_not_of('\0') + 1;
    for (size_t at = zeros_begin - std::min(zeros_begin, kTailBytes); at < zeros_begin; ++at) {
      const size_t size = bgzf_size(std::string_view(tail).substr(at));
      // An empty block ends with a checksum and a length that are both zero.
      if (size != 0 && at + size <= tail.size() && zeros_begin + 8 <= at + size) return false;
    }
  }
  return true;
}

}  // namespace raw_fdw

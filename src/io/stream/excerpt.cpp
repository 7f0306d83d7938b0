#include "io/stream/excerpt.h"

#include "base/bits.h"
#include "io/stream/bgzf.h"
#include "io/stream/stream_file.h"

namespace raw_fdw {
namespace {

class ExcerptSource final : public ByteSource {
 public:
  ExcerptSource(const File& stored, uint64_t head_bytes, std::vector<BgzfRange> ranges)
      : stored_(stored), ranges_(std::move(ranges)), bytes_left_(head_bytes) {
    open_at(0);
  }

  size_t read(std::span<char> into, const Cancellation& cancellation) override {
    while (true) {
      if (bytes_left_ == 0 && next_ == ranges_.size()) return 0;
      if (bytes_left_ == 0) start(ranges_[next_], cancellation);
      if (bytes_left_ == 0) continue;
      const size_t count =
          source_->read(into.first(std::min<uint64_t>(
                            into.size(), bytes_to_skip_ != 0 ? bytes_to_skip_ : bytes_left_)),
                        cancellation);
      if (count == 0 && bytes_to_skip_ == 0 && bytes_left_ > UINT64_MAX / 2) return 0;
      if (count == 0) throw index_mismatch_error();
      if (bytes_to_skip_ != 0) {
        bytes_to_skip_ -= count;
        continue;
      }
      bytes_left_ -= count;
      return count;
    }
  }

 private:
  Error index_mismatch_error() const {
    return Error(sqlstate::kBadCopyFileFormat,
                 "index of file " + in_quotes(stored_.path()) + " does not fit it")
        .with_hint("Make the index again, or remove it.");
  }

  void open_at(uint64_t offset) {
    source_ = inflate_bgzf_part(std::make_unique<Lookahead>(read_in_order(stored_, offset)),
                                stored_.path());
  }

  void start(const BgzfRange& range, const Cancellation& cancellation) {
    const bool to_end_of_file = range.end == UINT64_MAX;
    uint64_t size = to_end_of_file ? UINT64_MAX : range.end & 0xFFFF;
    uint64_t offset = range.begin >> 16;
    while (!to_end_of_file && offset < range.end >> 16) {
      cancellation.check();
      std::array<char, kBgzfHeaderBytes> bytes{};
      const size_t block =
          bgzf_size({bytes.data(), stored_.read_up_to(offset, bytes, cancellation)});
      offset += block;
      if (block == 0 || stored_.read_up_to(offset - 4, bytes, cancellation) < 4)
        throw index_mismatch_error();
      size += load<uint32_t>(bytes.data());
    }
    bytes_to_skip_ = range.begin & 0xFFFF;
    if (bytes_to_skip_ > size || (!to_end_of_file && offset != range.end >> 16))
      throw index_mismatch_error();
    bytes_left_ = size - bytes_to_skip_;
    open_at(range.begin >> 16);
    ++next_;
  }

  const File& stored_;
  std::vector<BgzfRange> ranges_;
  size_t next_ = 0;
  std::unique_ptr<ByteSource> source_;
  // What is left of the current range: the bytes to skip in its first block, and the bytes to read.
  uint64_t bytes_to_skip_ = 0;
  uint64_t bytes_left_;
};

}  // namespace

std::unique_ptr<const File> open_excerpt(const File& file, uint64_t head_bytes,
                                         std::vector<BgzfRange> ranges) {
  const std::shared_ptr<const File> stored = file.stored();
  return std::make_unique<StreamFile>(stored, [stored, head_bytes, ranges = std::move(ranges)](
                                                  const Cancellation& /*cancellation*/) {
    return std::make_unique<ExcerptSource>(*stored, head_bytes, ranges);
  });
}

}  // namespace raw_fdw

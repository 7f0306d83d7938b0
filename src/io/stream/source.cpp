#include "io/stream/source.h"

#include <cstring>

namespace raw_fdw {
namespace {

class FileSource final : public ByteSource {
 public:
  FileSource(const File& file, uint64_t offset) : file_(file), offset_(offset) {}

  size_t read(std::span<char> into, const Cancellation& cancellation) override {
    cancellation.check();
    const size_t count = file_.read_up_to(offset_, into, cancellation);
    offset_ += count;
    return count;
  }

 private:
  const File& file_;
  uint64_t offset_;
};

}  // namespace

std::string_view Lookahead::peek(size_t count, const Cancellation& cancellation, size_t ahead) {
  if (bytes_.size() - begin_ < count && begin_ != 0) {
    std::memmove(bytes_.data(), &bytes_[begin_], bytes_.size() - begin_);
    bytes_.resize(bytes_.size() - std::exchange(begin_, 0));
  }
  while (bytes_.size() - begin_ < count) {
    bytes_.reserve(count + ahead);
    const size_t added = source_->read({bytes_.end(), count + ahead - bytes_.size()}, cancellation);
    if (added == 0) break;
    bytes_.extend(added);
  }
  return {bytes_.data() + begin_, bytes_.size() - begin_};
}

size_t Lookahead::read(std::span<char> into, const Cancellation& cancellation) {
  if (begin_ == bytes_.size()) return source_->read(into, cancellation);
  const size_t count = peek(0, cancellation).copy(into.data(), into.size());
  skip(count);
  return count;
}

std::optional<ByteSource::Job> Lookahead::take_job(const Cancellation& cancellation) {
  return begin_ == bytes_.size() ? source_->take_job(cancellation) : std::nullopt;
}

std::unique_ptr<ByteSource> read_in_order(const File& file, uint64_t offset) {
  return std::make_unique<FileSource>(file, offset);
}

Error damaged_stream(const char* format, const std::string& name, const char* reason) {
  return Error(sqlstate::kBadCopyFileFormat,
               std::string(format) + " data of " + in_quotes(name) +
                   (reason != nullptr ? " is corrupt" : " is cut off"))
      .with_detail(reason != nullptr ? reason : "")
      .with_hint(reason != nullptr ? "Fetch the file again, or check the option \"compression\"."
                                   : "Check that the file is complete.");
}

}  // namespace raw_fdw

#include <iconv.h>

#include <cerrno>

#include "format/stream/source.h"

namespace raw_fdw {
namespace {

class TranscodingSource final : public ByteSource {
 public:
  TranscodingSource(std::unique_ptr<Lookahead> input, const std::string& encoding)
      : input_(std::move(input)),
        unit_(encoding.starts_with("UTF-16")   ? 2
              : encoding.starts_with("UTF-32") ? 4
                                               : 1),
        converter_(iconv_open("UTF-8", encoding.c_str())) {
    if (reinterpret_cast<intptr_t>(converter_) == -1) {
      throw Error(sqlstate::kFeatureNotSupported,
                  "this system cannot convert from encoding " + in_quotes(encoding));
    }
  }
  TranscodingSource(const TranscodingSource&) = delete;
  TranscodingSource& operator=(const TranscodingSource&) = delete;
  ~TranscodingSource() override { iconv_close(converter_); }

  /// `into` has room for any character.
  size_t read(std::span<char> into, const Cancellation& cancellation) override {
    constexpr size_t kLongestCharacter = 8;
    char* out = into.data();
    while (out == into.data()) {
      const std::string_view held = input_->peek(kLongestCharacter, cancellation);
      if (held.empty()) return 0;
      char* in = const_cast<char*>(held.data());
      size_t in_left = held.size();
      size_t out_left = into.size();
      iconv(converter_, &in, &in_left, &out, &out_left);
      if (in_left == held.size() && out == into.data()) {
        *out++ = '\xFF';
        in_left -= std::min(unit_, in_left);
      }
      input_->skip(held.size() - in_left);
    }
    return out - into.data();
  }

 private:
  std::unique_ptr<Lookahead> input_;
  size_t unit_;
  iconv_t converter_;
};

}  // namespace

std::unique_ptr<ByteSource> convert_to_utf8(std::unique_ptr<Lookahead> input,
                                            const std::string& encoding) {
  return std::make_unique<TranscodingSource>(std::move(input), encoding);
}

}  // namespace raw_fdw

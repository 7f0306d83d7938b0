#include <iconv.h>

#include "io/stream/source.h"

namespace raw_fdw {
namespace {

class MappedSource final : public ByteSource {
 public:
  MappedSource(std::unique_ptr<Lookahead> input, const CharacterMap& map)
      : input_(std::move(input)), map_(map) {}

  /// `into` must have room for any one character.
  size_t read(std::span<char> into, const Cancellation& cancellation) override {
    const std::string_view buffered = input_->peek(CharacterMap::kLongestCharacter, cancellation);
    std::string_view rest = buffered;
    size_t made = map_.convert(rest, into);
    if (made == 0 && !buffered.empty()) {
      made = map_.replacement().copy(into.data(), into.size());
      rest.remove_prefix(1);
    }
    input_->skip(buffered.size() - rest.size());
    return made;
  }

 private:
  std::unique_ptr<Lookahead> input_;
  const CharacterMap& map_;
};

class IconvSource final : public ByteSource {
 public:
  IconvSource(std::unique_ptr<Lookahead> input, const std::string& encoding)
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
  IconvSource(const IconvSource&) = delete;
  IconvSource& operator=(const IconvSource&) = delete;
  ~IconvSource() override { iconv_close(converter_); }

  /// `into` must have room for any one character.
  size_t read(std::span<char> into, const Cancellation& cancellation) override {
    constexpr size_t kLongestCharacter = 8;
    char* out = into.data();
    while (out == into.data()) {
      const std::string_view buffered = input_->peek(kLongestCharacter, cancellation);
      size_t out_left = into.size();
      if (buffered.empty()) {
        // A converter may have held back a letter, in case an accent follows.
        iconv(converter_, nullptr, nullptr, &out, &out_left);
        break;
      }
      char* in = const_cast<char*>(buffered.data());
      size_t in_left = buffered.size();
      iconv(converter_, &in, &in_left, &out, &out_left);
      if (in_left == buffered.size() && out == into.data()) {
        *out++ = '\xFF';
        in_left -= std::min(unit_, in_left);
      }
      input_->skip(buffered.size() - in_left);
    }
    return out - into.data();
  }

 private:
  std::unique_ptr<Lookahead> input_;
  size_t unit_;
  iconv_t converter_;
};

}  // namespace

std::unique_ptr<ByteSource> convert_by_map(std::unique_ptr<Lookahead> input,
                                           const CharacterMap& map) {
  return std::make_unique<MappedSource>(std::move(input), map);
}

std::unique_ptr<ByteSource> convert_to_utf8(std::unique_ptr<Lookahead> input,
                                            const std::string& encoding) {
  return std::make_unique<IconvSource>(std::move(input), encoding);
}

}  // namespace raw_fdw

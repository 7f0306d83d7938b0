#include "format/encoding_guess.h"

#include <algorithm>
#include <array>

#include "base/utf8.h"

namespace raw_fdw {

void EncodingGuess::observe(std::string_view text) {
  constexpr size_t kExampleBytes = 40;
  if (is_ascii(text)) return;
  const size_t first = valid_utf8_prefix(text);
  if (invalid_ == 0 && first != text.size()) {
    example_ = text.substr(first - std::min(first, kExampleBytes / 2), kExampleBytes);
  }
  for (std::string_view rest = text; !rest.empty();) {
    const std::string_view good = rest.substr(0, valid_utf8_prefix(rest));
    valid_ += std::count_if(good.begin(), good.end(), [](uint8_t byte) { return byte >= 0xC0; });
    invalid_ += good.size() != rest.size() ? 1 : 0;
    rest.remove_prefix(std::min(good.size() + 1, rest.size()));
  }
  if (first == text.size()) return;
  size_t run = 0;
  for (const char byte : text) {
    run = static_cast<signed char>(byte) < 0 ? run + 1 : 0;
    high_bytes_ += run != 0 ? 1 : 0;
    in_runs_ += run > 2 ? 1 : 0;
  }
  beyond_windows_ |= text.find_first_of("\x81\x8d\x8f\x90\x9d") != std::string_view::npos;
}

EncodingGuess::Result EncodingGuess::result() const {
  if (invalid_ == 0) return valid_ == 0 ? Result::Ascii : Result::Utf8;
  if (valid_ >= 2 * invalid_) return Result::FlawedUtf8;
  if (4 * in_runs_ > high_bytes_) return Result::Unknown;
  if (8 * valid_ >= invalid_)
    return Result::FlawedUtf8;  // Western text is hardly ever valid UTF-8 by chance.
  return beyond_windows_ ? Result::Latin1 : Result::Western;
}

std::string_view unmarked_encoding(std::string_view head) {
  std::array<size_t, 2> zeros{};
  for (size_t i = 0; i < head.size(); ++i) zeros.at(i % 2) += head[i] == '\0' ? 1 : 0;
  // Delimiters, digits and line ends are ASCII in any language.
  const auto prevails = [&](size_t side) {
    return zeros.at(side) > head.size() / 16 && zeros.at(side) > 8 * zeros.at(1 - side);
  };
  return prevails(1) ? "UTF16LE" : prevails(0) ? "UTF16BE" : "";
}

}  // namespace raw_fdw

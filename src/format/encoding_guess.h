#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace raw_fdw {

/// Guesses from a file's values whether the file is in UTF-8. If it is not, its code page cannot be
/// known for sure.
class EncodingGuess {
 public:
  enum class Result {
    Ascii,
    Utf8,
    FlawedUtf8,  ///< Some bytes are invalid, but many non-ASCII characters are valid.
    Western,     ///< Non-ASCII letters stand among ASCII letters, as in Windows-1252.
    Latin1,      ///< Like Western, but with bytes that Windows-1252 lacks.
    Unknown,
  };

  void observe(std::string_view text);
  Result result() const;

  /// The start of the first value that is not valid UTF-8.
  const std::string& example() const { return example_; }

 private:
  uint64_t valid_ = 0;    ///< The number of valid multibyte characters.
  uint64_t invalid_ = 0;  ///< The number of invalid bytes.
  // These two count the bytes above 127 in invalid values: all of them, and those that follow two
  // other such bytes.
  uint64_t high_bytes_ = 0;
  uint64_t in_runs_ = 0;
  bool beyond_windows_ = false;
  std::string example_;
};

/// Returns "UTF16LE" or "UTF16BE" if the zero bytes in `head`, which has no byte-order mark, lie as
/// they would in that encoding. Otherwise returns an empty string.
std::string_view unmarked_encoding(std::string_view head);

}  // namespace raw_fdw

#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace raw_fdw {

/// Judges from values whether a file is in UTF-8. Which code page another is in cannot be known.
class EncodingGuess {
 public:
  enum class Verdict {
    Ascii,
    Utf8,
    FlawedUtf8,  ///< Many characters that are not ASCII are valid.
    Western,     ///< Other letters stand among those of ASCII, as in Windows-1252.
    Latin1,      ///< The same, with bytes that Windows-1252 lacks.
    Unknown,
  };

  void observe(std::string_view text);
  Verdict verdict() const;

  /// The start of the first value that is not valid UTF-8.
  const std::string& example() const { return example_; }

 private:
  uint64_t valid_ = 0;    ///< Characters of several bytes.
  uint64_t invalid_ = 0;  ///< Bytes.
  // Of the bytes above 127 in values with the latter: all, and the ones that follow two others.
  uint64_t high_bytes_ = 0;
  uint64_t in_runs_ = 0;
  bool beyond_windows_ = false;
  std::string example_;
};

/// "UTF16LE" or "UTF16BE" if the zeros in `head`, which has no byte-order mark, lie as they would
/// in that; otherwise empty.
std::string_view unmarked_encoding(std::string_view head);

}  // namespace raw_fdw

#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

namespace raw_fdw {

/// Converts from one encoding to another, character by character. ASCII stays as it is. Once the
/// map is filled, any thread may use it.
class CharacterMap {
 public:
  static constexpr size_t kLongestCharacter = 4;

  /// `replacement` must be invalid in the target encoding.
  explicit CharacterMap(std::string replacement = "\xFF") : replacement_(std::move(replacement)) {}

  /// Adds a character. `from` must not start with an ASCII byte or with another character. A
  /// character that was added before keeps its first mapping.
  void add(std::string_view from, std::string_view to);

  /// Adds the million characters beyond U+FFFF, from GB 18030 to UTF-8. They follow a formula.
  void add_gb18030_planes() { has_gb18030_planes_ = true; }

  /// Converts characters from the start of `text`, and removes them from it, until one is unknown,
  /// is cut off, or might not fit. Returns the number of bytes written.
  size_t convert(std::string_view& text, std::span<char> into) const;

  /// What to write for an unknown byte. It is invalid, so that the reader reports it with its line
  /// and column.
  const std::string& replacement() const { return replacement_; }

 private:
  /// Eight bytes hold two code points, which some Japanese characters need. No byte is zero.
  using Bytes = uint64_t;

  /// Converts the character that starts `text`, and sets `size` to its length in `text`. Returns 0
  /// if no known character starts there.
  Bytes find(std::string_view text, size_t& size) const;

  std::string replacement_;
  // Indexed by the character's bytes as a big-endian number. singles_ and pairs_ leave out the
  // highest bit.
  std::vector<Bytes> singles_ = std::vector<Bytes>(0x80);
  std::vector<Bytes> pairs_;
  std::unordered_map<uint32_t, Bytes> longer_;
  bool has_gb18030_planes_ = false;
};

}  // namespace raw_fdw

#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace raw_fdw {

/// A pattern of LIKE, with the backslash as its escape.
class LikePattern {
 public:
  /// Declines a pattern that ends in an escape, which is an error. Unless `utf8`, a character is a
  /// byte.
  static std::optional<LikePattern> parse(std::string_view pattern, bool utf8);

  /// Declines where the work could be so long that it would have to be cancellable.
  std::optional<bool> matches(std::string_view text) const;

  /// The literal text of a pattern that is nothing else, or is that followed by %.
  struct Prefix {
    std::string text;
    bool whole;  ///< No % follows.
  };
  std::optional<Prefix> as_prefix() const;

  /// Whether spaces at the end of a text make no difference.
  bool ignores_padding() const;

 private:
  /// What lies between two %: literal bytes, with a zero byte for each _.
  struct Piece {
    std::string bytes;
    bool literal = true;
  };

  /// Where `piece` ends if it starts at `at`; npos if it does not match there.
  size_t match_at(const Piece& piece, std::string_view text, size_t at) const;
  /// Where its first match at or after `at` ends, or npos.
  size_t find(const Piece& piece, std::string_view text, size_t at) const;
  bool matches_end(const Piece& piece, std::string_view text, size_t at) const;
  size_t next_character(std::string_view text, size_t at) const;

  std::vector<Piece> pieces_;
  size_t length_ = 0;
  bool utf8_ = true;
};

}  // namespace raw_fdw

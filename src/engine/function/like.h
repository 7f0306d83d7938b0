#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/simd.h"

namespace raw_fdw {

/// A pattern of LIKE, with the backslash as its escape.
class LikePattern {
 public:
  /// Returns nothing for a pattern that ends in an escape, which is an error. Unless `utf8`, each
  /// byte is a character.
  static std::optional<LikePattern> parse(std::string_view pattern, bool utf8);

  /// Returns nothing if matching could take so long that it would have to be cancellable.
  std::optional<bool> matches(std::string_view text, Simd simd) const;

  /// The longest literal between two %, which is worth searching for first. It may be empty.
  std::string_view inner_literal() const;
  /// Whether the pattern is only a literal between two %.
  bool is_search() const;

  /// The text of a pattern that is only a literal, or a literal followed by %.
  struct Prefix {
    std::string text;
    bool whole;  ///< Whether no % follows.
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

  /// Returns where `piece` ends if it matches at `at`, and otherwise npos.
  size_t match_at(const Piece& piece, std::string_view text, size_t at) const;
  /// Returns where the first match of `piece` at or after `at` ends, or npos.
  size_t find(const Piece& piece, std::string_view text, size_t at, Simd simd) const;
  bool matches_end(const Piece& piece, std::string_view text, size_t at) const;
  size_t next_character(std::string_view text, size_t at) const;

  std::vector<Piece> pieces_;
  size_t unsearchable_bytes_ = 0;  ///< Of the pieces that are tried at each position.
  bool utf8_ = true;
};

struct KernelCall;

/// Tells whether the input matches the step's `text`, which is a valid pattern. Characters are
/// UTF-8 if the step's a is 1.
void like_kernel(KernelCall& call);

}  // namespace raw_fdw

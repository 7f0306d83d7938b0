#pragma once

// Parses the part of PostgreSQL's advanced regular expressions whose meaning RE2 can express.

#include <array>
#include <bitset>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/function/characters.h"

namespace raw_fdw {

/// The characters from `first` to `last`, as code points or bytes.
struct CodeRange {
  char32_t first;
  char32_t last;
};

/// What a regular expression takes from its collation.
struct RegexLocale {
  Characters characters;
  /// Returns the members of a class such as alpha or word. Those from `classes_end` on are not
  /// known.
  std::function<std::vector<CodeRange>(std::string_view name)> class_members;
  char32_t classes_end;
  /// Returns the lower and the upper case of a character, if they are known.
  std::function<std::optional<std::array<char32_t, 2>>(char32_t code)> cases;
};

struct CharacterSet {
  std::vector<CodeRange> ranges{};  ///< In any order. They may overlap.
  bool negated = false;
};

struct RegexNode {
  enum class Kind : uint8_t { Character, Anchor, Sequence, Choice, Repeat, Capture };
  static constexpr int kUnbounded = -1;

  Kind kind;
  std::vector<RegexNode> children{};
  size_t set = 0;  ///< The index of a Character's set.
  /// The spelling of an Anchor in RE2, or the bytes of a Character that matches only itself.
  std::string text{};
  int min = 0;
  int max = 0;
  bool lazy = false;
};

struct RegexSyntax {
  RegexNode root;
  std::vector<CharacterSet> sets{};
  size_t captures = 0;
  bool has_classes = false;
  /// The index of the set of word characters, if the pattern has a boundary of words.
  std::optional<size_t> word_set{};
};

/// Returns nothing for a pattern that is large or has syntax that is not supported. Some invalid
/// patterns are accepted, so PostgreSQL must check the pattern too.
std::optional<RegexSyntax> parse_regex(std::string_view pattern, bool ignores_case,
                                       const RegexLocale& locale);

/// The symbols that stand for the members of a CharacterSet; see Regex.
using SymbolSet = std::bitset<256>;

/// Whether RE2 divides any match among the captures as PostgreSQL does. The pattern must not be
/// lazy. In regex_captures.cpp.
bool captures_agree(const RegexNode& root, const std::vector<SymbolSet>& sets);

}  // namespace raw_fdw

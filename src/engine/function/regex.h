#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/function/regex_syntax.h"

namespace raw_fdw {

/// One of PostgreSQL's regular expressions, translated for RE2.
///
/// RE2 sees one byte, a *symbol*, for each character. ASCII stands for itself, and other characters
/// share a symbol if the pattern cannot tell them apart. So RE2's own ideas of classes and cases
/// play no part, and its programs stay small.
struct Regex {
  /// Marks a character that the pattern may or may not match.
  static constexpr uint8_t kUnknownSymbol = 0;

  /// Returns nothing unless RE2 can tell exactly whether a text matches.
  static std::optional<Regex> translate(std::string_view pattern, bool ignores_case,
                                        const RegexLocale& locale);

  uint8_t symbol_of(char32_t code) const {
    return code < symbol_by_code.size()
               ? symbol_by_code[code]
               : symbols[std::ranges::upper_bound(starts, code) - starts.begin() - 1];
  }

  Characters characters;
  std::string re2_pattern{};  ///< In Latin-1.
  bool is_lazy = false;       ///< Whether the shortest match counts, instead of the longest.
  size_t captures = 0;
  bool has_exact_bounds = false;    ///< Whether RE2 finds the same match as PostgreSQL.
  bool has_exact_captures = false;  ///< Whether it also finds the same captures.

  std::string literal{};    ///< Text that every match has. It may be empty.
  bool is_literal = false;  ///< Whether `literal` is all of the pattern.

  /// The characters from each of `starts` to the next have the same one of `symbols`.
  std::vector<char32_t> starts{};
  std::vector<uint8_t> symbols{};
  std::vector<uint8_t> symbol_by_code{};  ///< A shortcut for the first characters.
};

/// The data of the kernels below.
struct RegexSearch {
  static constexpr int64_t kEveryMatch = 0;

  Regex regex;
  int64_t start = 1;       ///< The position of the character at which the search begins.
  int64_t occurrence = 1;  ///< Which match counts. Only a replacement takes kEveryMatch.
  size_t capture = 0;      ///< The last capture that is needed, or 0 for only the whole match.
  std::string replacement{};

  /// Sets `replacement`, in which \1 to \9 and \& stand for parts of the match, and `capture`.
  void replace_with(std::string_view text);
};

struct KernelCall;

void regex_test_kernel(KernelCall& call);
/// Gives the text of the capture, or NULL.
void regex_extract_kernel(KernelCall& call);
void regex_replace_kernel(KernelCall& call);

}  // namespace raw_fdw

#pragma once

#include <bitset>
#include <string>
#include <string_view>
#include <vector>

namespace raw_fdw::csv {

/// Patterns for a whole line. As in LIKE, % stands for any text. \d stands for figures: a digit,
/// and all digits that follow it directly or after one of . : / -. Any other character after a
/// backslash is plain. Unlike in LIKE, _ is always plain, since names are full of it.
class LinePatterns {
 public:
  LinePatterns() = default;
  /// Any number of `padding` may follow a match, as a spreadsheet pads lines with delimiters.
  LinePatterns(const std::vector<std::string>& patterns, char padding);

  /// The pattern that only `text` matches.
  static std::string escaped(std::string_view text);

  void add(std::string_view pattern);
  /// Adds the patterns of `other` that do not match the first line of `text`.
  void add_unless_matching(const LinePatterns& other, std::string_view text);
  bool empty() const { return patterns_.empty(); }

  /// Whether any pattern matches the first line of `text`.
  bool match(std::string_view text) const {
    return !text.empty() && first_bytes_[static_cast<unsigned char>(text[0])] && match_any(text);
  }

 private:
  /// The parts of a pattern, with a % between each two. A line feed in a part stands for figures.
  using Parts = std::vector<std::string>;

  bool match_any(std::string_view text) const;

  std::vector<Parts> patterns_;
  char padding_ = '\n';
  std::bitset<256> first_bytes_;  ///< The bytes with which a matching line may start.
};

/// The part of `text` before its first line end.
std::string_view first_line_of(std::string_view text);

}  // namespace raw_fdw::csv

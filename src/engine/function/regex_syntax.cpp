#include "engine/function/regex_syntax.h"

#include <charconv>

#include "base/ascii.h"

namespace raw_fdw {
namespace {

/// Limits a pattern's bytes, and its nodes once its repetitions are written out.
constexpr size_t kMostRegexSize = 1000;

size_t expanded_size(const RegexNode& node) {
  size_t size = 0;
  for (const RegexNode& child : node.children) size += expanded_size(child);
  return std::min(1 + size * std::max({node.min, node.max, 1}), kMostRegexSize);
}

/// A recursive descent. After giving up it sees the pattern's end, so that all levels return.
class RegexParser {
 public:
  RegexParser(std::string_view pattern, bool ignores_case, const RegexLocale& locale)
      : rest_(pattern), ignores_case_(ignores_case), locale_(locale) {}

  std::optional<RegexSyntax> parse() && {
    if (skip("(?i)")) ignores_case_ = true;
    syntax_.root = choice(0);
    if (has_failed_ || !rest_.empty() || expanded_size(syntax_.root) == kMostRegexSize) {
      return std::nullopt;
    }
    return std::move(syntax_);
  }

 private:
  using Kind = RegexNode::Kind;

  void require(bool condition) {
    if (condition) return;
    has_failed_ = true;
    rest_ = {};
  }

  bool skip(std::string_view token) {
    if (!rest_.starts_with(token)) return false;
    rest_.remove_prefix(token.size());
    return true;
  }

  bool is_next(std::string_view bytes) const {
    return !rest_.empty() && bytes.find(rest_[0]) != bytes.npos;
  }

  char32_t take() {
    require(!rest_.empty());
    return rest_.empty() ? 0 : locale_.characters.take(rest_);
  }

  RegexNode choice(int depth) {
    constexpr int kMostDepth = 20;
    require(depth < kMostDepth);
    RegexNode node{Kind::Choice};
    do {
      RegexNode& branch = node.children.emplace_back(RegexNode{Kind::Sequence});
      while (!rest_.empty() && !is_next("|)")) branch.children.push_back(quantified(atom(depth)));
    } while (skip("|"));
    return node.children.size() == 1 ? std::move(node.children[0]) : std::move(node);
  }

  int bound() {
    constexpr unsigned kMostBound = 255;
    unsigned value = 0;
    const auto [end, error] = std::from_chars(rest_.data(), rest_.data() + rest_.size(), value);
    rest_.remove_prefix(end - rest_.data());
    require(error == std::errc() && value <= kMostBound);
    return static_cast<int>(std::min(value, kMostBound));
  }

  RegexNode quantified(RegexNode operand) {
    RegexNode node{.kind = Kind::Repeat, .max = RegexNode::kUnbounded};
    if (skip("+")) {
      node.min = 1;
    } else if (skip("?")) {
      node.max = 1;
    } else if (rest_.size() > 1 && is_digit(rest_[1]) && skip("{")) {
      node.min = bound();
      const bool is_range = skip(",");
      if (!is_range || !is_next("}")) node.max = is_range ? bound() : node.min;
      require(skip("}") &&
              (node.max == RegexNode::kUnbounded || node.max >= std::max(node.min, 1)));
      require(!is_range || node.min != node.max);  // Unlike {n}, {n,n} makes a pattern greedy.
    } else if (!skip("*")) {
      return operand;
    }
    node.lazy = skip("?");
    require(operand.kind != Kind::Anchor);
    node.children.push_back(std::move(operand));
    return node;
  }

  RegexNode atom(int depth) {
    if (skip("(")) return group(depth);
    if (skip("^") || skip("\\A")) return {.kind = Kind::Anchor, .text = "\\A"};
    if (skip("$") || skip("\\Z")) return {.kind = Kind::Anchor, .text = "\\z"};
    CharacterSet set;
    if (skip("\\y")) {
      add_class("word", set);
      syntax_.word_set = character(std::move(set)).set;
      return {.kind = Kind::Anchor, .text = "\\b"};
    }
    if (skip(".")) return character({.negated = true});
    if (skip("[")) return character(bracket());
    if (class_escape(set, true)) return character(std::move(set));

    // What follows a brace is a bound if the locale takes it for a digit.
    require(!is_next("*+?") &&
            !(is_next("{") && rest_.size() > 1 && (is_digit(rest_[1]) || (rest_[1] & 0x80) != 0)));
    const std::string_view before = rest_;
    const char32_t code = literal();
    add_character(code, set);
    RegexNode node = character(std::move(set));
    if (ignores_case_ || has_failed_) return node;
    if (code < 128) node.text.push_back(static_cast<char>(code));
    if (code >= 128 && before[0] != '\\')
      node.text = before.substr(0, before.size() - rest_.size());
    return node;
  }

  RegexNode group(int depth) {
    const bool captures = !skip("?:");
    syntax_.captures += captures ? 1 : 0;
    RegexNode content = choice(depth + 1);
    require(skip(")"));
    if (!captures) return content;
    RegexNode node{Kind::Capture};
    node.children.push_back(std::move(content));
    return node;
  }

  RegexNode character(CharacterSet set) {
    syntax_.sets.push_back(std::move(set));
    return {.kind = Kind::Character, .set = syntax_.sets.size() - 1};
  }

  /// Reads a character, or an escape for one.
  char32_t literal() {
    if (!skip("\\")) return take();
    if (locale_.characters.utf8 && rest_.size() > 4 && skip("u")) {
      uint32_t code = 0;
      const char* end = rest_.data() + 4;
      const bool is_number = std::from_chars(rest_.data(), end, code, 16).ptr == end;
      rest_.remove_prefix(4);
      require(is_number && code != 0);
      return code;
    }
    const size_t control = rest_.empty() ? rest_.npos : std::string_view("tnvfr").find(rest_[0]);
    const char32_t code = take();
    if (control != rest_.npos) return '\t' + control;
    require(code < 128 && !is_letter(static_cast<char>(code)) &&
            !is_digit(static_cast<char>(code)));
    return code;
  }

  bool class_escape(CharacterSet& set, bool may_negate) {
    constexpr std::string_view kEscapes[][3] = {
        {"\\d", "\\D", "digit"}, {"\\s", "\\S", "space"}, {"\\w", "\\W", "word"}};
    for (const auto& [plain, negated, name] : kEscapes) {
      const bool negates = may_negate && skip(negated);
      if (!negates && !skip(plain)) continue;
      set.negated |= negates;
      add_class(name, set);
      return true;
    }
    return false;
  }

  CharacterSet bracket() {
    CharacterSet set{.negated = skip("^")};
    for (bool is_first = true; !has_failed_ && (is_first || !skip("]")); is_first = false) {
      if (class_escape(set, false)) continue;
      if (skip("[:")) {
        const std::string_view name = rest_.substr(0, rest_.find(':'));
        rest_.remove_prefix(name.size());
        require(skip(":]"));
        add_class(name, set);
        continue;
      }
      const bool is_dash = is_next("-");
      require(!rest_.starts_with("[.") && !rest_.starts_with("[=") &&
              (!is_dash || is_first || rest_.starts_with("-]")));
      const char32_t first = literal();
      if (rest_.starts_with("-]") || !skip("-")) {
        add_character(first, set);
        continue;
      }
      require(!is_dash && !is_next("[-"));
      add_range({first, literal()}, set);
    }
    return set;
  }

  void add_class(std::string_view name, CharacterSet& set) {
    constexpr std::string_view kNames[] = {"alnum", "alpha", "ascii", "blank", "cntrl",
                                           "digit", "graph", "lower", "print", "punct",
                                           "space", "upper", "word",  "xdigit"};
    constexpr int kMostClasses = 100;
    require(std::ranges::find(kNames, name) != std::end(kNames) && ++classes_ <= kMostClasses);
    if (has_failed_) return;
    const bool is_any_letter = ignores_case_ && (name == "lower" || name == "upper");
    const std::vector<CodeRange> members = locale_.class_members(is_any_letter ? "alpha" : name);
    set.ranges.insert(set.ranges.end(), members.begin(), members.end());
    syntax_.has_classes = true;
  }

  /// Without regard to case, a character stands for its two cases, of which it may be neither.
  void add_character(char32_t code, CharacterSet& set) {
    const auto cases = ignores_case_ ? locale_.cases(code) : std::array{code, code};
    require(cases.has_value());
    for (const char32_t member : cases.value_or(std::array{code, code})) {
      set.ranges.push_back({member, member});
    }
  }

  void add_range(CodeRange range, CharacterSet& set) {
    constexpr char32_t kMostCased = 256;
    require(range.first <= range.last && (!ignores_case_ || range.last - range.first < kMostCased));
    set.ranges.push_back(range);
    for (char32_t code = range.first; ignores_case_ && !has_failed_ && code <= range.last; ++code) {
      add_character(code, set);
    }
  }

  std::string_view rest_;
  bool ignores_case_;
  const RegexLocale& locale_;
  bool has_failed_ = false;
  int classes_ = 0;
  RegexSyntax syntax_{};
};

}  // namespace

std::optional<RegexSyntax> parse_regex(std::string_view pattern, bool ignores_case,
                                       const RegexLocale& locale) {
  if (pattern.size() > kMostRegexSize) return std::nullopt;
  return RegexParser(pattern, ignores_case, locale).parse();
}

}  // namespace raw_fdw

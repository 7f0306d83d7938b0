#include "engine/function/regex.h"

#include <map>
#include <numeric>

#include "base/ascii.h"

namespace raw_fdw {
namespace {

constexpr char32_t kAsciiEnd = 128;

/// Cuts the characters into intervals that no set divides, and returns their starts.
std::vector<char32_t> interval_starts(const RegexSyntax& syntax, char32_t classes_end) {
  std::vector<char32_t> starts(kAsciiEnd + 1);
  std::iota(starts.begin(), starts.end(), 0);
  starts.push_back(classes_end);
  for (const CharacterSet& set : syntax.sets) {
    for (const auto [first, last] : set.ranges) starts.insert(starts.end(), {first, last + 1});
  }
  std::ranges::sort(starts);
  starts.erase(std::unique(starts.begin(), starts.end()), starts.end());
  return starts;
}

/// Gives each interval a symbol, and returns the symbols of each set. Returns nothing if there are
/// too few symbols.
std::optional<std::vector<SymbolSet>> assign_symbols(const RegexSyntax& syntax,
                                                     char32_t classes_end, Regex& regex) {
  const std::vector<char32_t>& starts = regex.starts = interval_starts(syntax, classes_end);
  std::vector<std::string> is_member(starts.size(), std::string(syntax.sets.size(), 0));
  for (size_t set = 0; set < syntax.sets.size(); ++set) {
    for (const auto [first, last] : syntax.sets[set].ranges) {
      size_t i = std::ranges::lower_bound(starts, first) - starts.begin();
      for (; starts[i] <= last; ++i) is_member[i][set] = 1;
    }
  }
  std::vector<SymbolSet> sets(syntax.sets.size());
  std::map<std::string_view, size_t> symbols;
  for (size_t i = 0; i < starts.size(); ++i) {
    // To RE2, a word consists of ASCII's letters, digits and underscore.
    const auto byte = static_cast<char>(std::min<size_t>(i, kAsciiEnd));
    const bool is_word = is_letter(byte) || is_digit(byte) || byte == '_';
    const bool is_other_word = syntax.word_set && (is_member[i][*syntax.word_set] != 0) != is_word;
    if (is_other_word && i < kAsciiEnd) return std::nullopt;
    size_t symbol = i;
    if (is_other_word || (syntax.has_classes && starts[i] >= classes_end)) {
      symbol = Regex::kUnknownSymbol;
    } else if (i >= kAsciiEnd) {
      symbol = symbols.try_emplace(is_member[i], kAsciiEnd + symbols.size()).first->second;
    }
    if (symbol >= SymbolSet().size()) return std::nullopt;
    regex.symbols.push_back(symbol);
    for (size_t set = 0; set < sets.size() && symbol != Regex::kUnknownSymbol; ++set) {
      sets[set][symbol] = (is_member[i][set] != 0) != syntax.sets[set].negated;
    }
  }
  // Symbols that stand for nothing join the last one, which keeps the ranges of a set few.
  for (size_t unused = kAsciiEnd + symbols.size(); unused < SymbolSet().size(); ++unused) {
    for (SymbolSet& set : sets) set[unused] = set[unused - 1];
  }
  return sets;
}

void spell_set(SymbolSet set, std::string& out) {
  // RE2 makes a literal of a set with one letter or its two cases, and then goes wrong on some
  // choices between such literals, and on literals above 127. No text has the symbol 0.
  if (set.count() != 1 || (set >> kAsciiEnd).any()) set.set(0);
  const auto spell = [&out](size_t symbol) {
    append_hexadecimal(out.append("\\x"), std::string(1, static_cast<char>(symbol)));
  };
  out.push_back('[');
  for (size_t symbol = 0; symbol < set.size(); ++symbol) {
    if (!set[symbol]) continue;
    spell(symbol);
    while (symbol + 1 < set.size() && set[symbol + 1]) ++symbol;
    out.push_back('-');
    spell(symbol);
  }
  out.push_back(']');
}

void spell_node(const RegexNode& node, const std::vector<SymbolSet>& sets, std::string& out) {
  using Kind = RegexNode::Kind;
  if (node.kind == Kind::Character) return spell_set(sets[node.set], out);
  out.append(node.kind == Kind::Capture ? "(" : "(?:").append(node.text);
  for (const RegexNode& child : node.children) {
    if (node.kind == Kind::Choice && &child != node.children.data()) out.push_back('|');
    spell_node(child, sets, out);
  }
  out.push_back(')');
  if (node.kind != Kind::Repeat) return;
  out.append("{").append(std::to_string(node.min)).append(",");
  if (node.max != RegexNode::kUnbounded) out.append(std::to_string(node.max));
  out.append(node.lazy ? "}?" : "}");
}

template <typename Predicate>
size_t count_nodes(const RegexNode& node, Predicate predicate) {
  size_t count = predicate(node) ? 1 : 0;
  for (const RegexNode& child : node.children) count += count_nodes(child, predicate);
  return count;
}

/// Extends `current` by the characters that `node` must match, and keeps the longest such text.
void find_literal(const RegexNode& node, std::string& current, std::string& longest) {
  using Kind = RegexNode::Kind;
  if (node.kind == Kind::Sequence || node.kind == Kind::Capture) {
    for (const RegexNode& child : node.children) find_literal(child, current, longest);
  } else if (node.kind == Kind::Character && !node.text.empty()) {
    if (current.append(node.text).size() > longest.size()) longest = current;
  } else {
    current.clear();
  }
}

}  // namespace

std::optional<Regex> Regex::translate(std::string_view pattern, bool ignores_case,
                                      const RegexLocale& locale) {
  const std::optional<RegexSyntax> syntax = parse_regex(pattern, ignores_case, locale);
  if (!syntax) return std::nullopt;
  Regex regex{.characters = locale.characters, .captures = syntax->captures};
  const auto sets = assign_symbols(*syntax, locale.classes_end, regex);
  if (!sets) return std::nullopt;
  constexpr char32_t kTwoBytesEnd = 0x800;
  for (size_t i = 0; i < regex.starts.size(); ++i) {
    const char32_t end = i + 1 < regex.starts.size() ? regex.starts[i + 1] : kTwoBytesEnd;
    regex.symbol_by_code.resize(std::min(end, kTwoBytesEnd), regex.symbols[i]);
    if (end >= kTwoBytesEnd) break;
  }

  const RegexNode& root = syntax->root;
  spell_node(root, *sets, regex.re2_pattern);
  std::string current;
  find_literal(root, current, regex.literal);
  regex.is_literal = regex.literal == pattern;

  // In PostgreSQL one lazy quantifier can make a whole pattern lazy. That is what RE2 does only if
  // there is nothing else to choose.
  regex.is_lazy = count_nodes(root, [](const RegexNode& node) { return node.lazy; }) != 0;
  const size_t choices = count_nodes(root, [](const RegexNode& node) {
    return node.kind == RegexNode::Kind::Choice || node.min != node.max || node.lazy;
  });
  const size_t repeated_groups = count_nodes(root, [](const RegexNode& node) {
    return node.kind == RegexNode::Kind::Repeat &&
           node.children[0].kind != RegexNode::Kind::Character;
  });
  regex.has_exact_bounds = !regex.is_lazy || (choices == 1 && repeated_groups == 0);
  regex.has_exact_captures = regex.is_lazy ? regex.has_exact_bounds : captures_agree(root, *sets);
  return regex;
}

void RegexSearch::replace_with(std::string_view text) {
  replacement = text;
  for (size_t at = text.find('\\'); at != text.npos && at + 1 < text.size();
       at = text.find('\\', at + 2)) {
    if (is_digit(text[at + 1])) capture = std::max<size_t>(capture, text[at + 1] - '0');
  }
  capture = std::min(capture, regex.captures);
}

}  // namespace raw_fdw

#include "format/csv/field_scanner.h"

#include <algorithm>

#include "base/bits.h"
#include "base/utf8.h"

namespace raw_fdw::csv {
namespace {

using Enclosure = ScannedField::Enclosure;
constexpr size_t kNowhere = std::string_view::npos;

void set_bit_at(Buffer<uint64_t>& words, size_t position) {
  words[position / 64] |= uint64_t{1} << position % 64;
}

void mark_quoted(std::string_view text, const ScannedField& field, Tokens& tokens) {
  if (field.begin < text.size()) set_bit_at(tokens.special, field.begin);
  tokens.has_special = true;
  tokens.has_literal_quotes |= field.enclosure == Enclosure::TextAfter;
  const std::string_view inside = text.substr(field.begin, field.end - field.begin);
  if (inside.find('\n') == kNowhere && inside.find('\r') == kNowhere) return;
  tokens.has_inner_line_ends = true;
  for (size_t at = field.begin; at < field.end; ++at) {
    if (text[at] == '\r' || (text[at] == '\n' && (at == 0 || text[at - 1] != '\r')))
      set_bit_at(tokens.inner_line_ends, at);
  }
}

}  // namespace

FieldScanner::FieldScanner(std::string_view text, const Dialect& dialect, bool skips_blanks)
    : text_(text), dialect_(dialect), skips_blanks_(skips_blanks) {
  is_break_['\r'] = is_break_['\n'] = true;
  is_break_[static_cast<unsigned char>(dialect.delimiter)] = true;
  is_break_['\t'] |= dialect.gaps != Dialect::Gaps::None;
}

size_t FieldScanner::after_blanks(size_t at) const {
  const bool in_gap = dialect_.gaps != Dialect::Gaps::None;
  while (skips_blanks_ && at < text_.size() && is_blank(text_[at]) &&
         (in_gap || text_[at] != dialect_.delimiter)) {
    ++at;
  }
  return at;
}

size_t FieldScanner::next_break(size_t at) const {
  for (;; ++at) {
    while (at < text_.size() && !is_break_[static_cast<unsigned char>(text_[at])]) ++at;
    const bool joins_words = dialect_.gaps == Dialect::Gaps::Wide && at + 1 < text_.size() &&
                             text_[at] == ' ' &&
                             !is_break_[static_cast<unsigned char>(text_[at + 1])];
    if (!joins_words) return at;
  }
}

bool FieldScanner::may_end_field(size_t at) const {
  if (dialect_.gaps == Dialect::Gaps::None) at = after_blanks(at);
  return is_line_end(at) || dialect_.is_delimiter(text_[at]);
}

/// The first quote in [at, limit) that is not escaped, or npos.
size_t FieldScanner::closing_quote(size_t at, size_t limit) const {
  const char quote = dialect_.quote.value_or(0);
  const std::string_view text = text_.substr(0, limit);
  for (const size_t begin = at; (at = text.find(quote, at)) != kNowhere; ++at) {
    size_t escapes = 0;
    while (dialect_.escape != quote && at - escapes > begin &&
           text[at - escapes - 1] == dialect_.escape)
      ++escapes;
    if (escapes % 2 != 0) continue;
    if (!dialect_.doubles_quotes() || at + 1 == text.size() || text[at + 1] != quote) return at;
    ++at;
  }
  return kNowhere;
}

/// The quote in [at, limit) that ends a field whose writer escaped nothing, or npos. A quote before
/// a delimiter ends the field unless it closes a quotation, as in "he said "no", and left".
size_t FieldScanner::last_enclosing_quote(size_t at, size_t limit) const {
  const std::string_view line = text_.substr(0, limit);
  const size_t begin = at;
  size_t fallback = kNowhere;
  bool in_quotation = false;
  for (; (at = line.find(dialect_.quote.value_or(0), at)) != kNowhere; ++at) {
    const bool ends = may_end_field(at + 1);
    if (ends && !in_quotation) return at;
    if (ends && fallback == kNowhere) fallback = at;
    const bool starts_word = at == begin || is_blank(line[at - 1]) || line[at - 1] == '(';
    in_quotation = !in_quotation && starts_word && !is_blank(line[at + 1]);
  }
  return fallback;
}

ScannedField FieldScanner::plain_field_at(size_t position) const {
  const size_t begin = after_blanks(position);
  return {begin, next_break(begin), Enclosure::None};
}

ScannedField FieldScanner::rest_of_quoted(size_t position) const {
  const size_t close = closing_quote(position, text_.size());
  if (close == kNowhere) return {position, text_.size(), Enclosure::Unclosed};
  return {position, next_break(close + 1),
          may_end_field(close + 1) ? Enclosure::Quotes : Enclosure::TextAfter};
}

ScannedField FieldScanner::field_at(size_t position) const {
  const size_t begin = after_blanks(position);
  if (begin == text_.size()) return {begin, begin, Enclosure::None};
  if (text_[begin] == dialect_.quote) {
    ScannedField field = rest_of_quoted(begin + 1);
    field.begin = begin;
    if (dialect_.stray_quotes != Dialect::StrayQuotes::Inner) return field;
    const size_t size = field.end - begin;
    if (field.enclosure == Enclosure::Quotes &&
        first_line_of(text_.substr(begin, size)).size() == size) {
      return field;
    }
    const size_t line_end = begin + first_line_of(text_.substr(begin)).size();
    const size_t close = last_enclosing_quote(begin + 1, line_end);
    if (close == kNowhere) return field;
    return {begin, next_break(close + 1), Enclosure::InnerQuotes};
  }
  if (dialect_.brackets && text_[begin] == '[') {
    size_t close = begin + 1;
    while (!is_line_end(close) && text_[close] != ']' && text_[close] != '[') ++close;
    if (!is_line_end(close) && text_[close] == ']' && may_end_field(close + 1))
      return {begin, next_break(close + 1), Enclosure::Brackets};
  }
  return {begin, next_break(begin), Enclosure::None};
}

size_t FieldScanner::next_field(size_t end) const {
  if (is_line_end(end)) return kNowhere;
  if (dialect_.gaps == Dialect::Gaps::None) return end + 1;
  const size_t next = after_blanks(end);
  return is_line_end(next) ? kNowhere : next;
}

void tokenize_by_field(std::string_view text, const Dialect& dialect, bool in_quotes,
                       Tokens& tokens, const Cancellation& cancellation) {
  const FieldScanner scanner(text, dialect, dialect.trim);
  std::ranges::fill(tokens.special, 0);
  std::ranges::fill(tokens.inner_line_ends, 0);
  tokens.separators.clear();
  tokens.line_ends.clear();
  tokens.has_special = tokens.ends_in_quotes = false;
  size_t at = 0;
  while (at < text.size() && tokens.separators.size() < Tokens::kMaxSeparators) {
    if (tokens.separators.size() % 256 == 0) cancellation.check();
    const ScannedField field =
        std::exchange(in_quotes, false) ? scanner.rest_of_quoted(at) : scanner.field_at(at);
    if (field.starts_with_quote()) mark_quoted(text, field, tokens);
    tokens.ends_in_quotes = field.enclosure == Enclosure::Unclosed;
    if (at = scanner.next_field(field.end); at != kNowhere) {
      tokens.separators.push_back(field.end);
      continue;
    }
    at = field.end + first_line_of(text.substr(field.end)).size();
    if (at == text.size()) break;
    tokens.line_ends.push_back(tokens.separators.size());
    tokens.separators.push_back(at);
    at += text.substr(at).starts_with("\r\n") ? 2 : 1;
  }
  tokens.scanned = at;
  tokens.is_ascii = is_ascii(text.substr(0, at));
  tokens.has_zero_bytes = text.substr(0, at).find('\0') != kNowhere;
  uint32_t special_words = 0;
  for (size_t word = 0; word < tokens.special.size(); ++word) {
    tokens.special_words_before[word] = special_words;
    special_words += tokens.special[word] != 0 ? 1 : 0;
  }
  tokens.special_words_before[tokens.special.size()] = special_words;
}

}  // namespace raw_fdw::csv

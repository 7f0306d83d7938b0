#include "format/csv/quote_faults.h"

#include <algorithm>
#include <bit>

#include "base/bits.h"
#include "format/csv/unquote.h"

namespace raw_fdw::csv {
namespace {

/// The text from after separator `first - 1` up to separator `last`.
std::string_view text_of_fields(std::string_view text, const Tokens& tokens, size_t first,
                                size_t last) {
  const uint32_t begin = first == 0 ? 0 : tokens.separators[first - 1] + 1;
  const std::string_view fields = text.substr(begin, tokens.separators[last] - begin);
  return fields.substr(fields.starts_with('\n') ? 1 : 0);  // The second half of a CRLF.
}

std::string_view text_of_field(std::string_view text, const Tokens& tokens, size_t index,
                               const Dialect& dialect) {
  const std::string_view field = text_of_fields(text, tokens, index, index);
  return dialect.trim ? trimmed(field) : field;
}

bool is_in_joined_rows(std::string_view text, const Tokens& tokens, size_t field, char delimiter) {
  const uint32_t* last = std::lower_bound(tokens.line_ends.begin(), tokens.line_ends.end(), field);
  if (last == tokens.line_ends.end()) return false;
  const size_t first = last == tokens.line_ends.begin() ? 0 : last[-1] + 1;
  return joins_whole_rows(text_of_fields(text, tokens, first, *last), *last - first + 1, delimiter);
}

/// Looks at each field that spans lines. A runaway quote shows as text after the supposed closing
/// quote.
QuoteFault find_swallowed_line(std::string_view text, const Tokens& tokens,
                               const Dialect& dialect) {
  const Buffer<uint32_t>& separators = tokens.separators;
  const uint32_t* end = separators.begin();
  for (uint32_t word = 0, checked = 0; word < words_for(tokens.scanned); ++word) {
    for (uint64_t bits = tokens.inner_line_ends[word]; bits != 0; bits &= bits - 1) {
      const uint32_t position = 64 * word + std::countr_zero(bits);
      if (position < checked) continue;
      end = std::upper_bound(end, separators.end(), position);
      if (end == separators.end()) return {};
      checked = *end;
      const size_t field = end - separators.begin();
      if (dialect.quotes_are_data() &&
          !is_well_quoted(text_of_field(text, tokens, field, dialect), dialect))
        return {position, QuoteFault::Kind::Runaway};
      if (!dialect.joins_rows && is_in_joined_rows(text, tokens, field, dialect.delimiter))
        return {position, QuoteFault::Kind::JoinsRows};
    }
  }
  return {};
}

QuoteFault find_inner_quote(std::string_view text, const Tokens& tokens, const Dialect& dialect) {
  for (size_t index = 0; index < tokens.separators.size(); ++index) {
    const std::string_view field = text_of_field(text, tokens, index, dialect);
    if (has_inner_quotes(field, dialect))
      return {static_cast<uint32_t>(field.data() - text.data()), QuoteFault::Kind::Inner};
  }
  return {};
}

}  // namespace

bool joins_whole_rows(std::string_view record, size_t fields, char delimiter) {
  if (fields < 2 || first_line_of(record).size() == record.size()) return false;
  while (!record.empty()) {
    const std::string_view line = first_line_of(record);
    if (!line.empty() && static_cast<size_t>(std::ranges::count(line, delimiter)) + 1 != fields)
      return false;
    record.remove_prefix(std::min(record.size(), line.size() + 1));
  }
  return true;
}

QuoteFault find_quote_fault(std::string_view text, const Tokens& tokens, const Dialect& dialect) {
  QuoteFault first;
  const auto consider = [&first](QuoteFault fault) {
    if (fault.position < first.position) first = fault;
  };
  if (dialect.stray_quotes == Dialect::StrayQuotes::Strict)
    consider({tokens.first_swallowed_line, QuoteFault::Kind::Stray});
  if (tokens.has_inner_line_ends && (dialect.quotes_are_data() || !dialect.joins_rows))
    consider(find_swallowed_line(text, tokens, dialect));
  if (tokens.has_literal_quotes && dialect.stray_quotes == Dialect::StrayQuotes::Unquoted)
    consider(find_inner_quote(text, tokens, dialect));
  return first;
}

}  // namespace raw_fdw::csv

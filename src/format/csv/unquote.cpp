#include "format/csv/unquote.h"

#include <algorithm>
#include <charconv>
#include <cstring>

namespace raw_fdw::csv {
namespace {

char control_character(char letter) {
  switch (letter) {
    case 'b': return '\b';
    case 'f': return '\f';
    case 'n': return '\n';
    case 'r': return '\r';
    case 't': return '\t';
    case 'v': return '\v';
    default: return letter;
  }
}

/// Reads an escaped byte: up to three octal digits, or x and up to two hexadecimal digits.
bool read_byte_code(const char*& at, const char* end, char& byte) {
  const bool hexadecimal = *at == 'x';
  const char* digits = at + (hexadecimal ? 1 : 0);
  unsigned code = 0;
  const auto [stop, error] =
      std::from_chars(digits, at + std::min<ptrdiff_t>(3, end - at), code, hexadecimal ? 16 : 8);
  if (error != std::errc()) return false;
  at = stop;
  byte = static_cast<char>(code);
  return true;
}

bool is_enclosed(std::string_view field, const Dialect& dialect) {
  return field.size() >= 2 && field.front() == dialect.quote && field.back() == dialect.quote;
}

/// Whether the quotes form pairs, each of which stands around whole words.
bool has_only_quotation_marks(std::string_view text, char quote) {
  bool is_open = false;
  for (size_t at = 0; (at = text.find(quote, at)) != std::string_view::npos; ++at) {
    const char before = at == 0 ? ' ' : text[at - 1];
    const char after = at + 1 == text.size() ? ' ' : text[at + 1];
    const auto [inside, outside] = is_open ? std::pair(before, after) : std::pair(after, before);
    if (is_blank(inside) || inside == quote || is_letter(outside) || is_digit(outside) ||
        before == '\\')
      return false;
    is_open = !is_open;
  }
  return !is_open;
}

}  // namespace

bool is_well_quoted(std::string_view field, const Dialect& dialect) {
  bool quoted = false;
  for (size_t at = 0; at < field.size(); ++at) {
    const char next = at + 1 < field.size() ? field[at + 1] : '\n';
    if (quoted && field[at] == dialect.escape &&
        (next == dialect.quote || next == dialect.escape)) {
      ++at;
    } else if (field[at] == dialect.quote) {
      quoted = !quoted;
    } else if (!quoted) {
      return false;
    }
  }
  return !quoted;
}

bool has_inner_quotes(std::string_view field, const Dialect& dialect) {
  return is_enclosed(field, dialect) && !is_well_quoted(field, dialect) &&
         !has_only_quotation_marks(field, field[0]);
}

Field unquote(char* text, size_t size, const Dialect& dialect, const Cancellation& cancellation) {
  const char quote = dialect.quote.value_or(0);
  const char escape = dialect.escape;
  if (size >= 2 && text[0] == quote && text[size - 1] == quote &&
      std::memchr(text + 1, quote, size - 2) == nullptr &&
      (escape == quote || std::memchr(text + 1, escape, size - 2) == nullptr)) {
    return {text + 1, static_cast<uint32_t>(size - 2), Field::State::Text};
  }

  if (dialect.quotes_are_data() && !is_well_quoted({text, size}, dialect)) {
    const bool strips =
        dialect.stray_quotes == Dialect::StrayQuotes::Inner && is_enclosed({text, size}, dialect);
    return {text + (strips ? 1 : 0), static_cast<uint32_t>(size - (strips ? 2 : 0)),
            Field::State::Text};
  }

  char* out = text;
  bool quoted = false;
  size_t steps = 0;
  for (const char *at = text, *end = text + size; at != end; ++at) {
    cancellation.check_at(++steps);
    if (quoted && at + 1 != end &&
        (*at == escape ? at[1] == quote || at[1] == escape
                       : *at == quote && at[1] == quote && dialect.doubles_quotes())) {
      *out++ = *++at;
    } else if (*at == quote) {
      quoted = !quoted;
    } else {
      *out++ = *at;
    }
  }
  return {text, static_cast<uint32_t>(out - text), Field::State::Text};
}

Field unescape(char* text, size_t size, const Dialect& dialect, const Cancellation& cancellation) {
  Field::State state = Field::State::Text;
  char* out = text;
  for (const char *at = text, *end = text + size; at != end;) {
    char byte = *at++;
    if (byte == '\\' && at != end) {
      if (!read_byte_code(at, end, byte)) {
        byte = control_character(*at++);
      } else if (static_cast<signed char>(byte) <= 0) {
        state = Field::State::Unchecked;
        // COPY takes such a byte to be in the database's encoding. Converting it with the rest of
        // the field would give another character, so it becomes a byte that is always refused.
        if (dialect.converted) byte = '\0';
      }
    }
    *out++ = byte;
    cancellation.check_at(out - text);
  }
  return {text, static_cast<uint32_t>(out - text), state};
}

}  // namespace raw_fdw::csv

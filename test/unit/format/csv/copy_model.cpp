#include "format/csv/copy_model.h"

#include <algorithm>
#include <cctype>

#include "base/ascii.h"
#include "base/utf8.h"

namespace raw_fdw::csv {
namespace {

bool is_line_end(char byte) { return byte == '\n' || byte == '\r'; }

class RecordReader {
 public:
  struct Value {
    std::string raw;
    std::string text;
  };

  RecordReader(std::string_view text, const Dialect& dialect) : text_(text), dialect_(dialect) {}

  /// Reads up to the record's line end.
  std::vector<Value> read_fields() {
    std::vector<Value> values = {read_field()};
    while (take(dialect_.delimiter)) values.push_back(read_field());
    return values;
  }

  void skip_line_end() {
    take('\r');
    take('\n');
    ++lines;
  }

  void skip_line() {
    at = std::min(text_.find_first_of("\r\n", at), text_.size());
    skip_line_end();
  }

  size_t at = 0;
  uint64_t lines = 0;
  bool bad = false;

 private:
  char peek() const { return at < text_.size() ? text_[at] : '\0'; }

  bool take(char byte) {
    if (at == text_.size() || text_[at] != byte) return false;
    ++at;
    return true;
  }

  Value read_field() {
    while (dialect_.trim && is_blank(peek())) ++at;
    const size_t begin = at;
    const bool literal = dialect_.stray_quotes == Dialect::StrayQuotes::Literal;
    size_t quoted = 0;          // The length of the prefix of `text` that must not be trimmed.
    size_t regular_quote = at;  // A quote that opens here is not stray.
    std::string text;
    while (at < text_.size() && peek() != dialect_.delimiter && !is_line_end(peek())) {
      const bool stray = at != regular_quote;
      if (dialect_.style == Dialect::Style::Text && take('\\')) {
        // A backslash that ends the file is dropped, even for the comparison with NULL's spelling.
        if (at == text_.size()) return {std::string(text_.substr(begin, at - 1 - begin)), text};
        text += read_escape();
      } else if (dialect_.style == Dialect::Style::Csv && dialect_.quote && !(stray && literal) &&
                 take(*dialect_.quote)) {
        read_quoted(*dialect_.quote, stray, text);
        quoted = text.size();
        if (!stray) regular_quote = at;
      } else {
        text += text_[at++];
      }
    }
    size_t end = at;
    for (; dialect_.trim && text.size() > quoted && is_blank(text.back()); --end) text.pop_back();
    const std::string raw(text_.substr(begin, end - begin));
    const bool as_it_is = literal && dialect_.style == Dialect::Style::Csv && text.size() > quoted;
    bad |= as_it_is && raw.find_first_of("\r\n") != std::string::npos;
    return {raw, as_it_is ? raw : text};
  }

  void read_quoted(char quote, bool stray, std::string& text) {
    while (at < text_.size()) {
      const char byte = text_[at++];
      if (byte == dialect_.escape && (peek() == quote || peek() == dialect_.escape)) {
        text += text_[at++];
        continue;
      }
      if (byte == quote) return;
      text += byte;
      if (byte == '\r' || (byte == '\n' && text_[at - 2] != '\r')) ++lines;
      if (is_line_end(byte) && stray && dialect_.stray_quotes == Dialect::StrayQuotes::Strict)
        bad = true;
    }
    bad = true;
  }

  char read_code(std::string_view digits, int count) {
    size_t code = 0;
    for (size_t digit = 0; count-- > 0 && (digit = digits.find(std::tolower(peek()))) < 16; ++at) {
      code = code * digits.size() + digit;
    }
    return static_cast<char>(code);
  }

  char read_escape() {
    if (peek() >= '0' && peek() <= '7') return read_code("01234567", 3);
    const char byte = text_[at++];
    if (byte == 'x' && std::isxdigit(static_cast<unsigned char>(peek())) != 0) {
      return read_code("0123456789abcdef", 2);
    }
    if (byte == '.') bad = true;
    if (is_line_end(byte)) ++lines;
    const size_t control = std::string_view("bfnrtv").find(byte);
    return control == std::string_view::npos ? byte : "\b\f\n\r\t\v"[control];
  }

  std::string_view text_;
  const Dialect& dialect_;
};

std::string random_field(Random& random, const Layout& layout) {
  const Dialect& dialect = layout.dialect;
  const std::string delimiter(1, dialect.delimiter);
  const std::string escape(1, dialect.escape);
  const std::string quote(1, dialect.quote.value_or('"'));
  std::string null = layout.fields.empty() ? "" : layout.fields[0].null;
  const auto some_of = [&](const std::vector<std::string>& parts) {
    std::string text;
    for (size_t count = random.below(random.one_in(10) ? 60 : 5); count != 0; --count) {
      text += random.pick(parts);
    }
    return text;
  };
  if (random.one_in(8)) return null;
  if (dialect.style == Dialect::Style::Text) {
    return some_of({"a", "é", "7", "F", "\"", "\\\\", "\\n", "\\t", "\\\n", "\\\r", "\\101", "\\7",
                    "\\351", "\\x4", "\\x", "\\N", "\\\\.", "\\" + delimiter});
  }
  const std::string plain = some_of({"a", "é", "7", " ", "\\.", "\\"});
  if (!dialect.quote) return plain + random.pick({"", "\""});
  switch (random.below(8)) {
    case 0: return quote + null + quote;
    case 1: return plain + quote + some_of({"a", delimiter, escape + quote}) + quote + "z";
    case 2:
    case 3:
    case 4:
      return quote +
             some_of({"a", "€", "\n", "\r", "\r\n", delimiter, escape + quote, escape + escape,
                      "\\a"}) +
             quote;
    default: return random.one_in(2) ? plain : "";
  }
}

}  // namespace

Content read_like_copy(std::string_view text, const Layout& layout) {
  Content content;
  RecordReader reader(text, layout.dialect);
  if (text.starts_with(kByteOrderMark)) reader.at = kByteOrderMark.size();
  bool header = layout.dialect.header != Dialect::Header::None;
  const std::string& comment = layout.dialect.comment;
  for (; reader.at < text.size(); content.lines = reader.lines) {
    const size_t begin = reader.at;
    if (reader.lines < layout.dialect.skip_lines ||
        (!comment.empty() && text.substr(begin).starts_with(comment))) {
      reader.skip_line();
      continue;
    }
    const std::vector<RecordReader::Value> values = reader.read_fields();
    const std::string_view raw = text.substr(begin, reader.at - begin);
    reader.skip_line_end();
    if (raw == "\\." && layout.dialect.style == Dialect::Style::Text) break;
    if (values.size() == 1 && trimmed(raw).empty() && layout.skips_blank_lines()) continue;

    const bool padded = layout.dialect.null_padding && values.size() < layout.fields.size();
    const bool fits =
        layout.fields.empty() ? raw.empty() : padded || values.size() == layout.fields.size();
    content.bad = reader.bad || (!fits && !header) || valid_utf8_prefix(raw) != raw.size() ||
                  raw.find('\0') != std::string_view::npos;
    if (content.bad) break;
    if (std::exchange(header, false)) continue;

    Cells& row = content.rows.emplace_back();
    for (size_t i = 0; i < std::min(layout.fields.size(), values.size()); ++i) {
      const FieldSpec& spec = layout.fields[i];
      const bool null = values[i].raw == spec.null ? !spec.force_not_null
                                                   : spec.force_null && values[i].text == spec.null;
      row.push_back(null ? Cell() : values[i].text);
    }
    row.resize(layout.fields.size());
    content.starts.push_back(begin);
    content.first_lines.push_back(content.lines + 1);
  }
  return content;
}

Layout plain_layout(size_t columns, Dialect::Style style) {
  const bool text = style == Dialect::Style::Text;
  Layout layout{{.style = style, .delimiter = text ? '\t' : ','}, {}};
  for (size_t i = 0; i < columns; ++i) {
    const std::string name(1, static_cast<char>('a' + i % 26));
    layout.fields.push_back({.name = name, .header_name = name, .null = text ? "\\N" : ""});
  }
  return layout;
}

Layout random_layout(Random& random) {
  const auto style = random.one_in(3) ? Dialect::Style::Text : Dialect::Style::Csv;
  Layout layout = plain_layout(random.pick({0, 1, 1, 2, 2, 3, 5, 14, 40}), style);
  Dialect& dialect = layout.dialect;
  if (random.one_in(3)) dialect.header = Dialect::Header::Skip;
  if (random.one_in(4)) dialect.delimiter = '|';
  if (random.one_in(5)) dialect.comment = random.pick({"a", "7é"});
  if (random.one_in(8)) dialect.skip_lines = random.below(4);
  dialect.null_padding = random.one_in(5);
  if (style == Dialect::Style::Text) return layout;

  const char quote = random.pick({'"', '"', '\''});
  dialect.quote = random.one_in(10) ? std::nullopt : std::optional(quote);
  dialect.escape = random.one_in(3) ? '\\' : quote;
  using enum Dialect::StrayQuotes;
  dialect.stray_quotes = random.pick({Strict, Strict, Copy, Literal});
  dialect.trim = random.one_in(5);
  const char* null = random.pick({"", "", "NA"});
  for (FieldSpec& field : layout.fields) {
    field.null = null;
    field.force_null = random.one_in(4);
    field.force_not_null = random.one_in(4);
  }
  return layout;
}

std::string random_file(Random& random, const Layout& layout, size_t records) {
  std::string text(random.one_in(5) ? kByteOrderMark : "");
  std::vector<std::string> line_ends = {"\n", "\r\n", "\r"};
  if (layout.fields.size() < 2 || layout.skips_blank_lines()) {
    line_ends.insert(line_ends.end(), {"\r\r\n", "\n\n"});
  }
  if (random.one_in(2)) line_ends = {random.pick(line_ends)};
  for (size_t record = 0; record < records; ++record) {
    for (size_t i = 0; i < layout.fields.size(); ++i) {
      if (i != 0) text += layout.dialect.delimiter;
      text += random_field(random, layout);
    }
    if (record + 1 < records || random.one_in(2)) text += random.pick(line_ends);
    if (random.one_in(10 * records)) text += random.pick({"\\.\n", "a\"\n", "\xFF", "\"", ",|\t"});
  }
  return text;
}

}  // namespace raw_fdw::csv

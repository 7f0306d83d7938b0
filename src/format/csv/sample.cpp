#include "format/csv/sample.h"

#include <algorithm>

#include "base/ascii.h"
#include "format/inference.h"

namespace raw_fdw::csv {
namespace {

class SampleParser {
 public:
  SampleParser(std::string_view text, const FieldSyntax& syntax) : text_(text), syntax_(syntax) {}

  bool at_end() const { return at_ == text_.size(); }

  SampleRow take_row() {
    SampleRow row{.line = line_};
    const size_t begin = at_;
    const bool hashed = text_[at_] == '#';
    do {
      row.fields.push_back(take_field(row, hashed));
    } while (take(syntax_.delimiter));
    row.text = text_.substr(begin, at_ - begin);
    take_line_end();
    return row;
  }

 private:
  bool take(char wanted) {
    const bool found = !at_end() && text_[at_] == wanted;
    at_ += found ? 1 : 0;
    return found;
  }

  bool take_line_end() {
    const bool cr = take('\r');
    const bool found = take('\n') || cr;
    line_ += found ? 1 : 0;
    return found;
  }

  SampleField take_field(SampleRow& row, bool within_line) {
    const std::string breaks = {syntax_.delimiter, '\r', '\n'};
    SampleField field;
    const size_t begin = at_;
    while (!at_end() && text_[at_] != syntax_.delimiter && is_blank(text_[at_])) ++at_;
    field.padded = at_ != begin;
    field.quoted = syntax_.quote && take(*syntax_.quote);
    if (field.quoted && !take_quoted(field.text, within_line))
      row.ill_quoted = row.has_open_quote = true;

    const size_t end = std::min(text_.find_first_of(breaks, at_), text_.size());
    const std::string_view rest = text_.substr(at_, end - at_);
    at_ = end;
    field.padded |=
        field.quoted ? !rest.empty() && trimmed(rest).empty() : trimmed(rest).size() != rest.size();
    field.text.append(trimmed(rest));
    row.ill_quoted |= field.quoted && !trimmed(rest).empty();
    return field;
  }

  /// Returns whether the quote is closed.
  bool take_quoted(std::string& out, bool within_line) {
    while (!at_end()) {
      const char c = text_[at_];
      const char next = at_ + 1 < text_.size() ? text_[at_ + 1] : '\n';
      if (c == syntax_.escape && (next == syntax_.quote || next == syntax_.escape)) {
        out.push_back(next);
        at_ += 2;
      } else if (c == '\r' || c == '\n') {
        if (within_line) return false;
        take_line_end();
        out.push_back('\n');
      } else if (++at_; c == syntax_.quote) {
        return true;
      } else {
        out.push_back(c);
      }
    }
    return false;
  }

  std::string_view text_;
  FieldSyntax syntax_;
  size_t at_ = 0;
  uint32_t line_ = 0;
};

}  // namespace

bool SampleField::is_typed() const { return looks_typed(text); }

size_t SampleRow::filled_fields() const {
  return fields.size() - std::count_if(fields.begin(), fields.end(),
                                       [](const SampleField& field) { return field.is_empty(); });
}

std::vector<SampleRow> parse_sample(std::string_view text, bool whole, const FieldSyntax& syntax) {
  constexpr size_t kMaxRows = 1000;
  std::vector<SampleRow> rows;
  SampleParser parser(text, syntax);
  while (!parser.at_end() && rows.size() < kMaxRows) rows.push_back(parser.take_row());
  if (!whole && parser.at_end() && rows.size() > 1) rows.pop_back();
  return rows;
}

}  // namespace raw_fdw::csv

#include "format/detection/sample_rows.h"

#include "base/utf8.h"
#include "format/csv/alignment.h"
#include "format/inference.h"

namespace raw_fdw::csv {
namespace {

using Enclosure = ScannedField::Enclosure;

SampleField sample_field(std::string_view text, size_t position, const ScannedField& scanned) {
  const std::string_view value = trimmed(text.substr(scanned.begin, scanned.end - scanned.begin));
  SampleField field{value, scanned.enclosure, value.size() != scanned.end - position};
  if (field.is_quoted() || field.enclosure == Enclosure::Brackets)
    field.text = value.substr(1, value.size() - 2);
  return field;
}

/// Parses the row at `begin`. It probably has `width` fields.
SampleRow parse_row(const FieldScanner& scanner, std::string_view text, size_t begin,
                    size_t width) {
  SampleRow row;
  row.fields.reserve(width);
  size_t end = begin;
  for (size_t at = begin; at != std::string_view::npos; at = scanner.next_field(end)) {
    ScannedField field = scanner.field_at(at);
    if (field.starts_with_quote()) {
      const std::string_view whole = text.substr(field.begin, field.end - field.begin);
      const bool spans_lines = first_line_of(whole).size() != whole.size();
      const bool is_faulty = field.enclosure >= Enclosure::TextAfter;
      row.ill_quoted |= is_faulty;
      row.has_open_quote |= field.enclosure == Enclosure::Unclosed;
      if (spans_lines && (is_faulty || text.substr(begin, 2) == "# ")) {
        field = scanner.plain_field_at(at);
      } else {
        row.spans_lines |= spans_lines;
      }
    }
    row.filled += row.fields.emplace_back(sample_field(text, at, field)).is_empty() ? 0 : 1;
    end = field.end;
  }
  row.text = text.substr(begin, end - begin + first_line_of(text.substr(end)).size());
  return row;
}

/// Cuts the line at the boundaries. If a word crosses one, the line is one field, as a title is.
SampleRow parse_aligned_row(std::string_view text, std::span<const uint32_t> boundaries) {
  SampleRow row{.text = first_line_of(text)};
  std::string_view rest = row.text;
  const bool is_utf8 = valid_utf8_prefix(rest) == rest.size();
  if (trimmed(rest).empty() || find_crossing(rest, boundaries, is_utf8) != rest.npos)
    boundaries = {};
  for (size_t i = 0; i <= boundaries.size(); ++i) {
    const size_t size =
        i == boundaries.size()
            ? rest.size()
            : bytes_of_characters(rest, boundaries[i] - (i == 0 ? 0 : boundaries[i - 1]), is_utf8);
    row.filled +=
        row.fields.emplace_back(SampleField{trimmed(rest.substr(0, size))}).is_empty() ? 0 : 1;
    rest.remove_prefix(size);
  }
  return row;
}

uint32_t line_ends_in(std::string_view text) {
  uint32_t count = 0;
  for (size_t at = 0; at < text.size(); ++at)
    count += text[at] == '\r' || (text[at] == '\n' && (at == 0 || text[at - 1] != '\r')) ? 1 : 0;
  return count;
}

}  // namespace

bool SampleField::is_typed() const { return !text.empty() && looks_typed(trimmed(text)); }

bool SampleField::has_value() const {
  return !trimmed(text).empty() && !is_null_word(trimmed(text));
}

bool SampleField::is_word() const {
  if (!has_value() || is_typed()) return false;
  constexpr std::string_view kStandIns =
      " inf infinity unknown absent missing pending tbd tba nd n/d n.d. k.a. bdl #div/0! #value! "
      "#ref! #num! #name? ";
  if (text.size() <= 8 && kStandIns.find(' ' + ascii_lower(text) + ' ') != kStandIns.npos)
    return false;
  const auto is_wordy = [](char c) { return is_letter(c) || static_cast<signed char>(c) < 0; };
  return std::ranges::any_of(text, is_wordy) || std::ranges::none_of(text, is_digit);
}

bool SampleRow::is_rule() const {
  return text.find_first_not_of("-=+|:,; \t") == std::string_view::npos &&
         (text.find("---") != std::string_view::npos || text.find("===") != std::string_view::npos);
}

std::vector<SampleRow> parse_rows(std::string_view text, bool ends_file, const Dialect& dialect) {
  // A quote that is open for longer than this is not merely cut off by the end of the stretch.
  constexpr size_t kLongField = 64 << 10;
  const FieldScanner scanner(text, dialect, true);
  std::vector<SampleRow> rows;
  uint32_t line = 0;
  for (size_t at = 0; at < text.size();) {
    SampleRow row = dialect.is_aligned
                        ? parse_aligned_row(text.substr(at), dialect.boundaries)
                        : parse_row(scanner, text, at, rows.empty() ? 1 : rows.back().width());
    const bool is_cut = at + row.text.size() == text.size() ||
                        (row.has_open_quote && text.size() - at < kLongField);
    if (is_cut && !ends_file && !rows.empty()) break;
    at += row.text.size();
    at += text.substr(at).starts_with("\r\n") ? 2 : 1;
    row.line = line;
    row.has_open_quote &= ends_file;
    row.after_gap = !rows.empty() && (rows.back().filled == 0 || rows.back().is_rule());
    line += 1 + (row.spans_lines ? line_ends_in(row.text) : 0);
    rows.push_back(std::move(row));
  }
  return rows;
}

std::vector<std::string> words_of(std::string_view text) {
  std::vector<std::string> words;
  while (!(text = trimmed(text)).empty())
    text.remove_prefix(words.emplace_back(text.substr(0, text.find_first_of(" \t"))).size());
  return words;
}

}  // namespace raw_fdw::csv

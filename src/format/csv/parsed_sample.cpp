// A line is taken for a title or a comment only on clear evidence. In doubt it stays data, so that
// a query reports it rather than silently skipping it.

#include "format/csv/parsed_sample.h"

#include <map>

#include "base/ascii.h"
#include "format/inference.h"

namespace raw_fdw::csv {
namespace {

bool has_value(const SampleField& field) { return !field.is_empty() && !is_null_word(field.text); }

/// False for a field that may as well be a value, such as <5 or inf.
bool is_surely_a_name(const SampleField& field) {
  const std::string lower = ascii_lower(field.text);
  if (lower == "inf" || lower == "infinity") return false;
  const auto is_wordy = [](char c) { return is_letter(c) || static_cast<signed char>(c) < 0; };
  return std::ranges::any_of(field.text, is_wordy) || std::ranges::none_of(field.text, is_digit);
}

}  // namespace

Votes vote_on(const SampleRow& first, RowSpan below) {
  Votes votes;
  for (size_t column = 0; column < first.fields.size(); ++column) {
    const auto count = [&](bool typed) {
      return count_rows(below, [&](const SampleRow& row) {
        return column < row.fields.size() && has_value(row.fields[column]) &&
               row.fields[column].is_typed() == typed;
      });
    };
    if (!has_value(first.fields[column])) continue;
    if (first.fields[column].is_typed()) {
      ++votes.data;
    } else if (is_surely_a_name(first.fields[column]) && count(true) > 4 * count(false)) {
      ++votes.header;
    }
  }
  return votes;
}

ParsedSample::ParsedSample(std::string_view head, bool whole, const FieldSyntax& tried,
                           const OptionValues& options)
    : syntax(tried), sample_(parse_sample(head, whole, tried)) {
  const std::string comment = options.find("comment").value_or("");
  for (const SampleRow& row : sample_) {
    if (!row.is_blank() && (comment.empty() || !row.text.starts_with(comment)))
      rows_.push_back(&row);
  }
  width = usual_width();
  if (!options.has("comment")) drop_comments(options.has("skip_lines"));
  if (!options.has("skip_lines")) find_start();
}

/// The most common number of fields above 1. In a tie, the number that reached that count first
/// wins.
size_t ParsedSample::usual_width() const {
  std::map<size_t, size_t> counts;
  size_t usual = 1;
  const bool all_hashed =
      count_rows(rows_, [](const auto& row) { return !row.starts_with_hash(); }) == 0;
  for (const SampleRow* row : rows_) {
    const size_t fields = row->fields.size();
    if (fields > 1 && (all_hashed || !row->starts_with_hash()) &&
        ++counts[fields] > counts[usual]) {
      usual = fields;
    }
  }
  return usual;
}

/// A line that starts with # is not always a comment: it may be a header, or hold a colour or a
/// rank.
void ParsedSample::drop_comments(bool starts_here) {
  const auto is_remark = [this](const SampleRow& row) {
    return row.starts_with_hash() && (row.text.starts_with("# ") || row.text.size() == 1 ||
                                      (width > 1 && row.fields.size() != width));
  };
  const auto plain = std::find_if(rows_.begin(), rows_.end(),
                                  [](const SampleRow* row) { return !row->starts_with_hash(); });
  if (plain == rows_.end()) return;
  const RowSpan rest(plain + 1, rows_.end());
  const bool hashed_header =
      plain != rows_.begin() && width > 1 && plain[-1]->fields.size() == width &&
      vote_on(**plain, rest).header == 0 && vote_on(*plain[-1], {plain, rows_.end()}).header != 0;
  const size_t remarks = count_rows(rows_, is_remark);
  has_comments =
      !hashed_header && remarks != 0 && (width > 1 || is_remark(*rows_[0])) &&
      remarks == count_rows(rows_, [](const auto& row) { return row.starts_with_hash(); });
  if (has_comments) {
    const bool spaced =
        remarks == count_rows(rows_, [](const auto& row) { return row.text.starts_with("# "); });
    comment_mark = spaced ? "# " : "#";
    std::erase_if(rows_, [](const SampleRow* row) { return row->starts_with_hash(); });
  } else if (!starts_here) {
    const auto first = std::find_if_not(rows_.begin(), plain - (hashed_header ? 1 : 0),
                                        [&](const SampleRow* row) { return is_remark(*row); });
    skips_hashed_ = first != rows_.begin();
    rows_.erase(rows_.begin(), first);
  }
}

/// Whether only the first of two fields is empty, as in the header that pandas writes above an
/// index.
bool ParsedSample::has_unnamed_first(const SampleRow& row) const {
  return width == 2 && row.fields[0].is_empty() && !row.fields[1].is_empty();
}

void ParsedSample::find_start() {
  constexpr size_t kMostTitles = 50;
  // A spreadsheet pads its titles with delimiters.
  size_t first = 0;
  while (first < std::min(rows_.size(), kMostTitles) &&
         (rows_[first]->fields.size() != width ||
          (rows_[first]->filled_fields() <= 1 && !has_unnamed_first(*rows_[first])))) {
    ++first;
  }
  if (width == 1 || first == 0 || first >= std::min(rows_.size(), kMostTitles)) return;
  const RowSpan below = RowSpan(rows_).subspan(first + 1);
  const Votes votes = vote_on(*rows_[first], below);
  const SampleRow& above = *rows_[first - 1];
  const bool apart = above.line + 1 < rows_[first]->line || above.filled_fields() == 0;
  const bool all_regular = regular(below) == below.size();
  const bool padded = above.fields.size() == width;

  // Text such as names or addresses has a space after each comma, and its header has no comma.
  const bool is_prose = syntax.delimiter == ',' &&
                        count_rows(RowSpan(rows_).subspan(first), [](const SampleRow& row) {
                          return row.fields.size() > 1 && !row.fields[1].padded;
                        }) == 0;

  const bool has_header = votes.header != 0 && votes.data == 0;
  const bool stands_apart = apart && (votes.data == 0 || !padded) && !below.empty();
  const bool is_title = !padded && !is_prose && below.size() >= 2 &&
                        (width > 2 || (votes.data == 0 && below.size() >= 4 &&
                                       above.text.find(' ') != std::string_view::npos));
  if (!has_header && above.filled_fields() > 1 && !apart) {
    start_ = first - 1;  // The row above is a header with another number of fields.
  } else if (has_header || (all_regular && (stands_apart || is_title))) {
    start_ = first;
  }
}

}  // namespace raw_fdw::csv

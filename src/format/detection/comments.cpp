#include "format/detection/comments.h"

#include <map>

#include "format/detection/profile.h"

namespace raw_fdw::csv {
namespace {

/// Other marks than # count only if the file starts with two such lines.
std::string_view comment_mark_of(RowSpan rows, const Dialect& dialect) {
  for (const std::string_view mark : {"//", "%", "!", ";", "--", "*"}) {
    if (rows.size() > 2 && mark[0] != dialect.delimiter && rows[0]->text.starts_with(mark) &&
        rows[1]->text.starts_with(mark))
      return mark;
  }
  return "#";
}

/// Whether the line names the fields of a W3C or Zeek log.
bool lists_fields(const SampleRow* row) {
  const std::string start = ascii_lower(row->text.substr(0, 8));
  return start == "#fields:" || start == "#fields\t";
}

}  // namespace

size_t usual_width(RowSpan rows) {
  std::map<size_t, size_t> counts;
  size_t usual = 1;
  size_t most = 0;
  for (const SampleRow* row : rows) {
    if (row->width() > 1 && ++counts[row->width()] > most) most = counts[usual = row->width()];
  }
  return usual;
}

Comments take_comments(Rows& rows, const Dialect& dialect, bool starts_here, FoundTable& table) {
  const std::string mark(comment_mark_of(rows, dialect));
  const auto is_marked = [&mark](const SampleRow* row) { return row->text.starts_with(mark); };
  Comments comments{{},
                    static_cast<size_t>(std::ranges::find_if_not(rows, is_marked) - rows.begin())};
  if (std::ranges::none_of(rows, is_marked)) return {};
  Rows plain;
  std::ranges::partition_copy(rows, std::back_inserter(comments.lines), std::back_inserter(plain),
                              is_marked);
  if (std::ranges::any_of(RowSpan(rows).first(comments.leading), lists_fields)) {
    for (const SampleRow* line : comments.lines)
      table.left_out.push_back({line, LeftOut::Kind::Directive});
    rows = std::move(plain);
    return comments;
  }
  if (plain.empty()) return {};

  const size_t width = usual_width(plain);
  const bool has_gaps = dialect.gaps != Dialect::Gaps::None || dialect.is_aligned;
  const auto is_remark = [&](const SampleRow* row) {
    const bool fits =
        width > 1 && row->width() == width && row->has_typed_field() && !row->fields[0].is_typed();
    if (fits &&
        (has_gaps ? row->fields[0].text != mark
                  : comments.leading == 0 && std::ranges::any_of(row->fields[0].text, is_letter)))
      return false;
    const bool is_doubled = row->text.starts_with(mark + mark) &&
                            row->text.size() > 2 * mark.size() &&
                            is_letter(row->text[2 * mark.size()]);
    return is_doubled || row->text.starts_with(mark + ' ') || row->text == mark ||
           (width > 1 && (has_gaps || row->width() != width));
  };
  const SampleRow* last = comments.leading != 0 ? rows[comments.leading - 1] : nullptr;
  const bool ends_in_header = last != nullptr && width > 1 && !has_gaps && last->width() == width &&
                              vote_on(*plain[0], RowSpan(plain).subspan(1)).header == 0 &&
                              vote_on(*last, plain).header != 0;
  if (ends_in_header) {
    table.is_header_commented = comments.leading > 1 || (last->text.starts_with(mark + ' ') &&
                                                         !last->text.starts_with("# of"));
    comments.lines.erase(comments.lines.begin() + static_cast<ptrdiff_t>(--comments.leading));
  }
  if (comments.lines.empty()) return {};

  // The longest mark that the comments share takes the fewest rows for comments.
  for (const std::string& shared : {mark + ' ', mark + mark, mark}) {
    const auto has_it = [&shared](const SampleRow* row) { return row->text.starts_with(shared); };
    if (!std::ranges::all_of(comments.lines, has_it) || (ends_in_header && has_it(last))) continue;
    if (!std::ranges::all_of(comments.lines, is_remark) || (width == 1 && comments.leading == 0))
      break;
    table.comment_mark = shared;
    std::erase_if(rows, has_it);
    return comments;
  }
  if (starts_here) return {};
  const RowSpan leading = RowSpan(comments.lines).first(comments.leading);
  comments.leading = std::ranges::find_if_not(leading, is_remark) - leading.begin();
  comments.lines.resize(comments.leading);
  table.skips_comments = comments.leading != 0;
  rows.erase(rows.begin(), rows.begin() + static_cast<ptrdiff_t>(comments.leading));
  return comments;
}

std::vector<std::string> names_in_comments(const Comments& comments, const Dialect& dialect,
                                           size_t width) {
  constexpr size_t kMostLinesUp = 3;
  if (dialect.is_aligned) return {};
  const RowSpan leading = RowSpan(comments.lines).first(comments.leading);
  if (const auto listing = std::ranges::find_if(leading, lists_fields); listing != leading.end()) {
    std::vector<std::string> names = words_of((*listing)->text.substr(8));
    return names.size() == width ? names : std::vector<std::string>();
  }
  // Units or a rule may stand below the names.
  std::vector<std::string> names;
  for (size_t up = 1; width > 1 && up <= std::min(leading.size(), kMostLinesUp); ++up) {
    std::string_view text = leading[leading.size() - up]->text;
    text.remove_prefix(std::min(text.find_first_not_of("#%!;/*- \t"), text.size()));
    for (const std::string_view label : {"columns:", "fields:"})
      text.remove_prefix(ascii_lower(text.substr(0, label.size())) == label ? label.size() : 0);
    const std::vector<SampleRow> parsed = parse_rows(text, true, dialect);
    if (parsed.empty() || parsed[0].is_rule()) continue;
    const SampleRow& row = parsed[0];
    if (row.width() != width || row.filled != width || row.has_typed_field() ||
        text.ends_with('.') || text.find(": ") != text.npos)
      break;
    const bool holds_units = text.find_first_of("([/") != text.npos;
    names.clear();
    for (const SampleField& field : row.fields) names.emplace_back(field.text);
    if (!holds_units) break;
  }
  return names;
}

}  // namespace raw_fdw::csv

// A line is taken for a title or a part of the header only on clear evidence. In doubt it stays
// data, so that a query reports it rather than silently skipping it.

#include "format/detection/header_search.h"

#include <array>
#include <set>

#include "format/csv/header_names.h"
#include "format/detection/profile.h"
#include "format/detection/totals.h"

namespace raw_fdw::csv {
namespace {

constexpr size_t kMostLinesOfHeader = 4;

bool repeats_a_name(const SampleRow& row) {
  std::set<std::string_view> names;
  return std::ranges::any_of(row.fields, [&](const SampleField& field) {
    return !field.is_empty() && !names.insert(field.text).second;
  });
}

bool could_be_heading(const SampleRow& row) {
  return !row.has_typed_field() || has_only_years(row);
}

/// Whether a field of `row` for which `counts` holds occurs again in its column. A few copies of
/// the whole row do not count, since files that were joined repeat their header.
template <typename Predicate>
bool recurs_in(const SampleRow& row, RowSpan below, Predicate counts) {
  below = first_rows(below, 1000);
  const auto is_copy = [&row](const SampleRow& other) { return other.text == row.text; };
  const bool ignores_copies = row.width() > 1 && 3 * count_rows(below, is_copy) <= below.size();
  for (size_t column = 0; column < row.width(); ++column) {
    const auto has_it = [&](const SampleRow* other) {
      return column < other->width() && other->fields[column].text == row.fields[column].text &&
             !(ignores_copies && is_copy(*other));
    };
    if (counts(column) && std::ranges::any_of(below, has_it)) return true;
  }
  return false;
}

bool is_unit(std::string_view text) {
  constexpr std::string_view kUnits =
      " m km cm mm nm ft in s ms us ns sec min h hz g kg mg t lb l ml k c f deg degc degf pa hpa "
      "kpa"
      " bar psi v mv ma w kw mw wh kwh mwh j kj db ppm ppb mph rpm usd eur gbp chf pct percent unit"
      " units count pcs days years int integer float double number string text date ";
  const auto is_listed = [&](std::string_view word) {
    return kUnits.find(' ' + ascii_lower(word) + ' ') != std::string_view::npos;
  };
  return text.starts_with('(') || text.starts_with('[') ||
         text.find_first_of("%$\xB0\xB2\xB3\xB5") != std::string_view::npos ||
         is_listed(text.substr(0, text.find('/'))) || is_listed(text.substr(text.rfind('/') + 1));
}

/// Whether the last of `lines` is a further line of the header, and not the first row above `body`.
bool continues_header(RowSpan lines, RowSpan body) {
  const SampleRow& row = *lines.back();
  const Profile profile(body);
  const bool is_needed = !first_line_suffices(texts_of(lines));
  if (row.width() > lines[0]->width() && !is_needed) return false;
  // Below several levels of names, pandas gives the name of its index a line of its own.
  if (lines.size() > 2 && row.filled == 1 && row.fields[0].is_word())
    return profile.is_typed(0) || (is_needed && profile.typed_columns() != 0);
  if (has_only_years(row)) return is_needed && count_rows(first_rows(body, 3), has_only_years) == 0;
  std::set<std::string_view> words;
  bool are_units = true;
  bool has_text = false;
  bool lacks_text = false;
  bool labels_codes = false;
  for (size_t column = 0; column < row.width(); ++column) {
    const SampleField& field = row.fields[column];
    // A label stands out among codes, all of which have digits.
    const auto lacks_digit = [column](const SampleRow& other) {
      return column >= other.width() || std::ranges::none_of(other.fields[column].text, is_digit);
    };
    const bool is_text = !profile.is_typed(column) && field.has_value() && !is_unit(field.text);
    has_text |= is_text;
    labels_codes |=
        is_text && lacks_digit(row) && count_rows(first_rows(body, 100), lacks_digit) == 0;
    lacks_text |= profile.is_full(column) && field.is_empty();
    if (!profile.is_typed(column) || !field.is_word()) continue;
    words.insert(field.text);
    are_units &= is_unit(field.text);
  }
  const size_t named = profile.words_in(row);
  if (named == 0 || named < 3 * profile.values_in(row) || recurs_in(row, body, [&](size_t column) {
        return profile.is_typed(column) && row.fields[column].is_word();
      }))
    return false;
  if (is_needed || labels_codes) return true;
  if (!has_text) return are_units || lacks_text || words.size() >= 2;
  const auto is_like_a_name = [](std::string_view word) {
    return word.size() > 8 || (word[0] >= 'A' && word[0] <= 'Z');
  };
  const bool are_names =
      words.size() == named && (profile.is_typed(0) || std::ranges::all_of(words, is_like_a_name));
  return named >= 2 && (are_units || are_names);
}

/// Whether the years in `first` ascend, and the row below has other numbers.
bool names_years(const SampleRow& first, RowSpan below) {
  const auto has_rising_years = [](const SampleRow& row) {
    std::string_view last;
    return has_only_years(row) && std::ranges::all_of(row.fields, [&](const SampleField& field) {
             return !field.is_typed() || std::exchange(last, field.text) < field.text;
           });
  };
  return has_rising_years(first) && !below.empty() && !has_rising_years(*below[0]);
}

/// The titles that have another width than the table, or only one value.
size_t count_plain_titles(RowSpan rows, size_t width, const Dialect& dialect) {
  // pandas writes no name above its index.
  const auto starts_table = [width](const SampleRow* row) {
    return row->width() == width && (row->filled > 1 || (width == 2 && row->fields[0].is_empty()));
  };
  const size_t first = std::ranges::find_if(rows, starts_table) - rows.begin();
  if (first == 0 || first == rows.size()) return 0;
  const RowSpan below = rows.subspan(first + 1);
  const Votes votes = vote_on(*rows[first], below);
  if (votes.show_header() || names_years(*rows[first], below)) return first;

  // The header, and some rows, may have another number of fields than most rows.
  size_t top = first;
  while (top != 0 && !rows[top]->after_gap && rows[top - 1]->filled > 1) {
    if (--top; vote_on(*rows[top], rows.subspan(top + 1)).show_header()) break;
  }
  if (top != first) return top;

  constexpr size_t kMostDoubtfulTitles = 50;
  const SampleRow& above = *rows[first - 1];
  const bool padded = above.width() == width;
  // Text such as names or addresses has a space after each comma, and its header has no comma.
  const bool is_prose =
      dialect.delimiter == ',' && count_rows(rows.subspan(first), [](const SampleRow& row) {
                                    return row.width() > 1 && !row.fields[1].padded;
                                  }) == 0;
  const bool stands_apart =
      rows[first]->after_gap && (votes.data == 0 || !padded) && !below.empty();
  const bool is_title = !padded && !is_prose && below.size() >= 2 &&
                        (width > 2 || (votes.data == 0 && below.size() >= 4 &&
                                       above.text.find(' ') != std::string_view::npos));
  // Only a footer may be irregular.
  const auto is_regular = [width](const SampleRow* row) { return row->width() == width; };
  const RowSpan some = first_rows(below, 1000);
  const size_t regular = std::ranges::find_if_not(some, is_regular) - some.begin();
  const size_t odd = some.size() - regular;
  const bool is_tidy = regular >= 20 || (2 * odd <= some.size() &&
                                         std::ranges::none_of(some.subspan(regular), is_regular));
  return first < kMostDoubtfulTitles && is_tidy && (stands_apart || is_title) ? first : 0;
}

/// The titles that a spreadsheet has padded to the table's width, such as: Account,4711,,
size_t count_padded_titles(RowSpan rows) {
  constexpr size_t kMostPaddedTitles = 50;
  uint32_t most_filled = 0;
  for (size_t at = 1; at < std::min(rows.size(), kMostPaddedTitles); ++at) {
    const SampleRow& above = *rows[at - 1];
    const SampleRow& row = *rows[at];
    most_filled = std::max(most_filled, above.filled);
    const bool is_padded = above.width() < row.width() ||
                           above.filled + (above.fields[0].is_empty() ? 1 : 0) < above.width();
    const auto units = std::ranges::count_if(
        row.fields, [](const SampleField& field) { return is_unit(field.text); });
    const bool is_fuller = is_padded && row.filled > most_filled &&
                           (2 * units <= row.filled || 2 * most_filled <= row.filled);
    const bool lies_under_years = has_only_years(above) && repeats_a_name(row);
    const bool is_total =
        above.has_typed_field() && !has_only_years(above) &&
        (above.fields[0].is_empty() || total_label_of(above).label >= TotalLabel::Compound);
    const bool is_sentence = above.width() > 1 && row.width() > 1 && above.fields[1].padded &&
                             !row.fields[1].padded && !above.has_typed_field() &&
                             !above.fields[0].padded && above.text.find(", ") != above.text.npos;
    if ((is_fuller || lies_under_years || is_total || is_sentence) &&
        (vote_on(row, rows.subspan(at + 1)).show_header() ||
         names_years(row, rows.subspan(at + 1))))
      return at;
    if (!is_padded) break;
  }
  return 0;
}

}  // namespace

HeaderLines texts_of(RowSpan rows) {
  HeaderLines lines;
  for (const SampleRow* row : rows) {
    lines.emplace_back();
    for (const SampleField& field : row->fields) lines.back().emplace_back(field.text);
  }
  return lines;
}

size_t count_titles(RowSpan rows, size_t width, const Dialect& dialect) {
  if (width == 1) return 0;
  const size_t plain = count_plain_titles(rows, width, dialect);
  return plain + count_padded_titles(rows.subspan(plain));
}

size_t count_upper_headings(RowSpan titles, RowSpan rows) {
  Rows lines = {rows[0]};
  while (lines.size() < kMostLinesOfHeader && lines.size() <= titles.size() &&
         !lines[0]->after_gap) {
    const SampleRow& above = *titles[titles.size() - lines.size()];
    bool names_a_gap = false;
    for (size_t column = 0; column < std::min(above.width(), lines[0]->width()); ++column)
      names_a_gap |= lines[0]->fields[column].is_empty() && !above.fields[column].is_empty();
    const std::vector<std::string> names = names_in_header(texts_of(lines));
    const bool repeats =
        std::set(names.begin(), names.end()).size() < names.size() && repeats_a_name(*lines[0]);
    if (!(repeats || names_a_gap) || !could_be_heading(above) || above.width() > rows[0]->width() ||
        above.filled < 2)
      break;
    lines.insert(lines.begin(), &above);
  }
  return lines.size() - 1;
}

void split_off_header(RowSpan rows, const OptionValues& given, FoundTable& table) {
  const RowSpan below = rows.subspan(1);
  const auto is_in_header = [&](size_t line) {
    const RowSpan rest = rows.subspan(line + 1);
    const RowSpan body(
        std::ranges::find_if_not(first_rows(rest, kMostLinesOfHeader),
                                 [](const SampleRow* row) { return !row->has_typed_field(); }),
        rest.end());
    return !body.empty() &&
           (!rows[line]->after_gap || rows[line]->line == rows[line - 1]->line + 2) &&
           continues_header(rows.first(line + 1), body);
  };
  size_t lines = 1;
  while (could_be_heading(*rows[0]) && lines < std::min(rows.size(), kMostLinesOfHeader) &&
         is_in_header(lines))
    ++lines;

  const Votes votes = vote_on(*rows[0], below);
  table.is_header_certain = votes.show_header() || lines > 1;
  const auto is_filled = [&](size_t column) { return !rows[0]->fields[column].is_empty(); };
  const bool has_header = lines > 1 || votes.header != 0 || names_years(*rows[0], below) ||
                          (votes.data == 0 && !recurs_in(*rows[0], below, is_filled));
  if (const auto number = given.find("header_lines")) {
    lines = std::stoul(*number);
  } else if (given.has("header") ? given.find("header") == "false" : !has_header) {
    lines = 0;
  }
  lines = std::min(lines, rows.size());
  table.header.assign(rows.begin(), rows.begin() + static_cast<ptrdiff_t>(lines));
  table.body.assign(rows.begin() + static_cast<ptrdiff_t>(lines), rows.end());
  // Units are skipped by their text, so that a file without them loses no row.
  if (lines < 2 || given.has("header_lines") || given.has("skip_like") ||
      !first_line_suffices(texts_of(table.header)))
    return;
  for (const SampleRow* line : RowSpan(table.header).subspan(1))
    table.left_out.push_back({line, LeftOut::Kind::Units});
  table.header.resize(1);
}

}  // namespace raw_fdw::csv
